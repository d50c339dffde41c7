/* Setting a model up, its events, and its output. */
#pragma once

extern tw_synch g_tw_synchronization_protocol;
extern tw_lp_map g_tw_mapping;
extern map_custom_f g_tw_custom_initial_mapping;
extern map_local_f g_tw_custom_lp_global_to_local_map;
extern tw_lptype *g_tw_lp_types;
extern tw_typemap_f g_tw_lp_typemap;
extern tw_lpid g_tw_nlp, g_tw_total_lps, g_tw_lp_offset;
extern tw_kpid g_tw_nkp;
extern tw_peid g_tw_mynode, g_tw_masternode;
extern tw_lp **g_tw_lp;
extern tw_kp **g_tw_kp;
extern tw_pe *g_tw_pe;
extern double g_tw_ts_end;
extern size_t g_tw_msg_sz;
extern unsigned g_tw_sim_started;
extern MPI_Comm MPI_COMM_ROSS;
extern FILE *g_tw_csv;

/* A model may set and read these, and Rewarp needs none. */
extern double g_tw_lookahead;
extern unsigned g_tw_events_per_pe, g_tw_events_per_pe_extra, g_tw_mblock, g_tw_gvt_interval, g_tw_gvt_threshold, g_tw_gvt_done;
extern unsigned g_tw_buddy_alloc, g_tw_avl_node_count, g_tw_lz4_knob;
extern unsigned long long g_tw_max_opt_lookahead, g_tw_clock_rate;

void tw_comm_set(MPI_Comm);
void tw_init(int *argc, char ***argv);
void tw_define_lps(tw_lpid count, size_t message_bytes);
void tw_lp_settype(tw_lpid id, tw_lptype *);
void tw_lp_setup_types(void);
void tw_pe_settype(const tw_petype *);
void tw_run(void);
void tw_end(void);

tw_lpid map_onetype(tw_lpid gid);
void tw_kp_onpe(tw_kpid id, tw_pe *);
void tw_lp_onpe(tw_lpid id, tw_pe *, tw_lpid gid);
void tw_lp_onkp(tw_lp *, tw_kp *);
tw_lp *tw_getlocal_lp(tw_lpid gid);
tw_lp *tw_getlp(tw_lpid id);
tw_kp *tw_getkp(tw_kpid id);

unsigned tw_nnodes(void);
static inline int tw_ismaster(void) { return 1; }
static inline void tw_net_barrier(void) {}
static inline void *tw_getstate(tw_lp *lp) { return lp->cur_state; }

/* Older versions of ROSS had these. */
extern tw_peid g_tw_npe;
extern unsigned g_tw_memory_nqueues;
static inline tw_pe *tw_getpe(tw_peid id) { return g_tw_pe; }
static inline tw_pe *tw_pe_next(tw_pe *last) { return last ? NULL : g_tw_pe; }

/* They also had an array of PEs, so a model may pass `g_tw_pe[0]`. */
#ifndef REWARP_KIT
#define tw_kp_onpe(id, pe) ((void)(pe), tw_kp_onpe(id, g_tw_pe))
#define tw_lp_onpe(id, pe, gid) ((void)(pe), tw_lp_onpe(id, g_tw_pe, gid))
#endif

tw_event *tw_event_new(tw_lpid gid, tw_stime delay, tw_lp *sender);
tw_event *tw_event_new_user_prio(tw_lpid gid, tw_stime delay, tw_lp *sender, tw_stime priority);
void tw_event_send(tw_event *);
static inline void *tw_event_data(tw_event *event) { return event + 1; }

/* The time of the running event, or else the other one. */
tw_stime rewarp_ross_now(const tw_stime *other) __attribute__((pure));
static inline tw_stime tw_now(const tw_lp *lp) { return rewarp_ross_now(&lp->kp->last_sig.recv_ts); }

static inline tw_event_sig tw_now_sig(const tw_lp *lp)
{
    tw_event_sig sig = {tw_now(lp), 1};
    return sig;
}

static inline int tw_event_sig_compare_ptr(const tw_event_sig *one, const tw_event_sig *other)
{
    return one->recv_ts != other->recv_ts ? TW_STIME_CMP(one->recv_ts, other->recv_ts) : TW_STIME_CMP(one->priority, other->priority);
}

/* These serve only reverse computation, and a sequential run does nothing with them. */
static inline void tw_lp_suspend(tw_lp *lp, int reverses, int error) {}
static inline void tw_snapshot(tw_lp *lp, size_t bytes) {}
static inline long tw_snapshot_delta(tw_lp *lp, size_t bytes) { return 0; }
static inline void tw_snapshot_restore(tw_lp *lp, size_t bytes) {}

#define TW_LOC __FILE__, __LINE__
int tw_output(tw_lp *, const char *format, ...);
void tw_printf(const char *file, int line, const char *format, ...);
void tw_warning(const char *file, int line, const char *format, ...);
void tw_error(const char *file, int line, const char *format, ...) NORETURN;
void tw_net_abort(void) NORETURN;
void tw_fprint_binary_array(FILE *, const char *prefix, const void *array, size_t bytes);
void *tw_calloc(const char *file, int line, const char *purpose, size_t size, size_t count);

/* In a handler the clock stands at 0, or no two runs would agree. */
tw_clock tw_clock_read(void);
void tw_wall_now(tw_wtime *);
void tw_wall_sub(tw_wtime *difference, tw_wtime *later, tw_wtime *earlier);
double tw_wall_to_double(tw_wtime *);
