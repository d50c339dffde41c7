/* ROSS's types, with the fields that models use. Those that start with `rewarp_` are private. */
#pragma once

typedef double tw_stime;
typedef uint64_t tw_lpid, tw_clock;
typedef unsigned long tw_peid, tw_kpid;
typedef unsigned tw_eventid;
typedef unsigned long long tw_stat;
typedef long tw_node;
typedef struct timeval tw_wtime;

#define MPI_TYPE_TW_STIME MPI_DOUBLE
#define TW_STIME_MAX DBL_MAX
#define TW_STIME_CRT(number) (number)
#define TW_STIME_DBL(time) (time)
#define TW_STIME_ADD(one, other) ((one) + (other))
#define TW_STIME_CMP(one, other) (((one) > (other)) - ((one) < (other)))

typedef enum tw_synch_e {
    NO_SYNCH,
    SEQUENTIAL,
    CONSERVATIVE,
    OPTIMISTIC,
    OPTIMISTIC_DEBUG,
    OPTIMISTIC_REALTIME,
    SEQUENTIAL_ROLLBACK_CHECK
} tw_synch;

typedef enum tw_lp_map { LINEAR, ROUND_ROBIN, CUSTOM } tw_lp_map;

typedef struct tw_lp tw_lp;
typedef struct tw_kp tw_kp;
typedef struct tw_pe tw_pe;
typedef struct tw_pq tw_pq;
typedef struct tw_event tw_event;
typedef struct tw_rng tw_rng;
typedef struct tw_rng_stream tw_rng_stream;

/* Bits that a handler leaves for its reverse and commit handlers. */
typedef struct tw_bf {
    unsigned c0 : 1, c1 : 1, c2 : 1, c3 : 1, c4 : 1, c5 : 1, c6 : 1, c7 : 1, c8 : 1, c9 : 1, c10 : 1;
    unsigned c11 : 1, c12 : 1, c13 : 1, c14 : 1, c15 : 1, c16 : 1, c17 : 1, c18 : 1, c19 : 1, c20 : 1, c21 : 1;
    unsigned c22 : 1, c23 : 1, c24 : 1, c25 : 1, c26 : 1, c27 : 1, c28 : 1, c29 : 1, c30 : 1, c31 : 1;
} tw_bf;

typedef void (*init_f)(void *state, tw_lp *);
typedef void (*pre_run_f)(void *state, tw_lp *);
typedef void (*event_f)(void *state, tw_bf *, void *message, tw_lp *);
typedef void (*revent_f)(void *state, tw_bf *, void *message, tw_lp *);
typedef void (*commit_f)(void *state, tw_bf *, void *message, tw_lp *);
typedef void (*final_f)(void *state, tw_lp *);
typedef tw_peid (*map_f)(tw_lpid);
typedef tw_lp *(*map_local_f)(tw_lpid);
typedef void (*map_custom_f)(void);
typedef tw_lpid (*tw_typemap_f)(tw_lpid);

/* Rewarp calls neither `revent` nor `map`. */
typedef struct tw_lptype {
    init_f init;
    pre_run_f pre_run;
    event_f event;
    revent_f revent;
    commit_f commit;
    final_f final;
    map_f map;
    size_t state_sz;
} tw_lptype;

typedef void (*pe_init_f)(tw_pe *);
typedef void (*pe_gvt_f)(tw_pe *);
typedef void (*pe_final_f)(tw_pe *);

/* As in ROSS's sequential scheduler, `gvt` is never called. */
typedef struct tw_petype {
    pe_init_f pre_lp_init, post_lp_init;
    pe_gvt_f gvt;
    pe_final_f final;
} tw_petype;

/* Only the time is filled in. */
typedef struct tw_event_sig {
    tw_stime recv_ts;
    double priority;
} tw_event_sig;

/* What the runtime needs of a new event. Also in `interfaces/ross/events.rs`. */
struct rewarp_draft {
    double time, priority, tie_breaker;
    /* For an event at the start, a tie-breaker that comes before its own, or else a negative number. */
    double first_tie_breaker;
    uint32_t to;
    bool has_delay, is_sent;
};

/* It lasts until its handler returns. The message follows it. */
struct __attribute__((aligned(16))) tw_event {
    struct rewarp_draft rewarp_draft;
    tw_stime recv_ts, send_ts;
    tw_event_sig sig;
    tw_lpid dest_lpid, send_lp;
    tw_lp *dest_lp, *src_lp;

    /* These are always zeros. */
    tw_event *next, *prev, *caused_by_me;
    tw_peid send_pe;
    tw_eventid event_id;
    tw_bf cv;
    struct {
        unsigned char owner, cancel_q, cancel_asend, remote;
    } state;
};

/* All that an event reads of it is in the first of two lines of the cache. */
struct __attribute__((aligned(64))) tw_lp {
    tw_lpid id, gid;
    tw_pe *pe;
    tw_kp *kp;
    void *cur_state;
    tw_lptype *type;
    tw_rng_stream *rng;
    struct rewarp_lp_record *rewarp_record;
    /* It is always null. */
    struct st_model_types *model_types;
};

struct tw_kp {
    tw_kpid id;
    tw_pe *pe;
    int lp_count;
    /* After the run, the time of the last event of its LPs. */
    tw_event_sig last_sig;
};

struct tw_pe {
    tw_peid id;
    tw_petype type;
    tw_rng *rng, *core_rng;

    /* These are always zeros. */
    tw_event_sig GVT_sig;
    tw_event *cur_event, *abort_event;
    tw_pq *pq;
    void *hash_t;
    unsigned avl_tree_size;
};
