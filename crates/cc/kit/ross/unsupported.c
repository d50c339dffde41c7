/* What links, and fails if it is called. */
#include <rio/io.h>

#define EDITS_QUEUE fail("called %s, but a model cannot reach into Rewarp's queue of events", __func__)
#define HOOKS_GVT fail("called %s, but a hook at GVT is not supported", __func__)
#define USES_RIO fail("called %s, but RIO is not supported; use --snapshot and --resume", __func__)

tw_event *tw_pq_dequeue(tw_pq *queue) { EDITS_QUEUE; }
void tw_pq_enqueue(tw_pq *queue, tw_event *event) { EDITS_QUEUE; }
unsigned tw_pq_get_size(tw_pq *queue) { EDITS_QUEUE; }
void tw_event_free(tw_pe *pe, tw_event *event) { EDITS_QUEUE; }
void tw_hash_insert(void *table, tw_event *event, long pe) { EDITS_QUEUE; }
tw_event *tw_hash_remove(void *table, tw_event *event, long pe) { EDITS_QUEUE; }
void tw_scheduler_rollback_and_cancel_events_pe(tw_pe *pe) { EDITS_QUEUE; }

void (*g_tw_gvt_hook)(tw_pe *, bool);
void tw_trigger_gvt_hook_at(tw_stime time) { HOOKS_GVT; }
void tw_trigger_gvt_hook_every(int rounds) { HOOKS_GVT; }
void tw_trigger_gvt_hook_when_model_calls(void) { HOOKS_GVT; }
void tw_trigger_gvt_hook_now(tw_lp *lp) { HOOKS_GVT; }
void tw_trigger_gvt_hook_now_rev(tw_lp *lp) { HOOKS_GVT; }

int g_st_engine_stats, g_st_ev_trace, g_st_model_stats, g_st_use_analysis_lps;
st_model_types *g_st_model_types;

io_lptype *g_io_lp_types;
int g_io_number_of_files = 1, g_io_events_buffered_per_rank;

/* Models call these two whether or not they use a checkpoint. */
void io_init(void) {}
void io_register_model_version(char *version) {}

void io_appending_job(void) { USES_RIO; }
void io_load_checkpoint(char *name, io_load_type when) { USES_RIO; }
void io_store_checkpoint(char *name, int file) { USES_RIO; }
