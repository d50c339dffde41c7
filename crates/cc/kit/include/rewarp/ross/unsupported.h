/* What a model may name, so that it builds. */
#pragma once

/* These fail if they are called: ROSS's queue, and its hook at GVT. */
tw_event *tw_pq_dequeue(tw_pq *);
void tw_pq_enqueue(tw_pq *, tw_event *);
unsigned tw_pq_get_size(tw_pq *);
void tw_event_free(tw_pe *, tw_event *);
void tw_hash_insert(void *table, tw_event *, long pe);
tw_event *tw_hash_remove(void *table, tw_event *, long pe);
void tw_scheduler_rollback_and_cancel_events_pe(tw_pe *);
extern void (*g_tw_gvt_hook)(tw_pe *, bool is_past_end);
void tw_trigger_gvt_hook_at(tw_stime);
void tw_trigger_gvt_hook_every(int rounds);
void tw_trigger_gvt_hook_when_model_calls(void);
void tw_trigger_gvt_hook_now(tw_lp *);
void tw_trigger_gvt_hook_now_rev(tw_lp *);

/* ROSS's instrumentation. The flags that turn it on are refused, so these callbacks are never needed. */
typedef void (*ev_trace_f)(void *message, tw_lp *, char *buffer, int *collects);
typedef void (*model_stat_f)(void *state, tw_lp *, char *buffer);
typedef void (*sample_event_f)(void *state, tw_bf *, tw_lp *, void *sample);
typedef void (*sample_revent_f)(void *state, tw_bf *, tw_lp *, void *sample);

typedef struct st_model_types {
    ev_trace_f ev_trace;
    size_t ev_sz;
    model_stat_f model_stat_fn;
    size_t mstat_sz;
    sample_event_f sample_event_fn;
    sample_revent_f sample_revent_fn;
    size_t sample_struct_sz;
} st_model_types;

extern int g_st_engine_stats, g_st_ev_trace, g_st_model_stats, g_st_use_analysis_lps;
extern st_model_types *g_st_model_types;
static inline void st_model_settype(tw_lpid id, st_model_types *types) {}

/* ROSS's test of reverse handlers, which Rewarp does not call. */
typedef void (*save_checkpoint_state_f)(void *to, const void *from);
typedef void (*clean_checkpoint_state_f)(void *state);
typedef bool (*check_states_f)(void *state, const void *earlier);
typedef void (*print_lpstate_f)(FILE *, const char *prefix, void *state);
typedef void (*print_checkpoint_state_f)(FILE *, const char *prefix, void *state);
typedef void (*print_event_f)(FILE *, const char *prefix, void *state, void *message);

typedef struct crv_checkpointer {
    tw_lptype *lptype;
    size_t sz_storage;
    save_checkpoint_state_f save_lp;
    clean_checkpoint_state_f clean_lp;
    check_states_f check_lps;
    print_lpstate_f print_lp;
    print_checkpoint_state_f print_checkpoint;
    print_event_f print_event;
} crv_checkpointer;

static inline void crv_add_custom_state_checkpoint(crv_checkpointer *checkpointer) {}
