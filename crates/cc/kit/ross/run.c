/* ROSS's flags, and a run: each LP's `init`, then each one's `pre_run`, the events, and each one's `final`. */
#include <malloc.h>

tw_synch g_tw_synchronization_protocol = SEQUENTIAL;
double g_tw_ts_end = 100000, g_tw_lookahead = 0.005;
unsigned g_tw_sim_started, g_tw_memory_nqueues;
unsigned g_tw_events_per_pe = 2048, g_tw_events_per_pe_extra, g_tw_mblock = 16, g_tw_gvt_interval = 16, g_tw_gvt_threshold = 1000;
unsigned g_tw_gvt_done, g_tw_buddy_alloc, g_tw_avl_node_count = 18, g_tw_lz4_knob = 17;
unsigned long long g_tw_max_opt_lookahead = ULLONG_MAX, g_tw_clock_rate = 1000000000;
MPI_Comm MPI_COMM_ROSS = MPI_COMM_WORLD;
FILE *g_tw_csv;

static unsigned synch, given_seeds[4], given_core_seeds[4], ignored_count;
static double ignored_share;
static uint64_t net_events;

/* These may change the answer, as a model's own do. */
static const tw_optdef OPTIONS[] = {
    TWOPT_GROUP("ROSS"),
    TWOPT_UINT("nkp", nkp_per_pe, "Kernel processes; a final handler sees the time of the last event in its own"),
    TWOPT_DOUBLE("cons-lookahead", g_tw_lookahead, "Sets g_tw_lookahead, which only the model uses"),
    TWOPT_UINT("rng-seed1", given_seeds[0], "The seed of the model's streams; give all four parts"),
    TWOPT_UINT("rng-seed2", given_seeds[1], NULL),
    TWOPT_UINT("rng-seed3", given_seeds[2], NULL),
    TWOPT_UINT("rng-seed4", given_seeds[3], NULL),
    TWOPT_UINT("core-rng-seed1", given_core_seeds[0], "The seed of the tie-breakers; give all four parts"),
    TWOPT_UINT("core-rng-seed2", given_core_seeds[1], NULL),
    TWOPT_UINT("core-rng-seed3", given_core_seeds[2], NULL),
    TWOPT_UINT("core-rng-seed4", given_core_seeds[3], NULL),
    TWOPT_END(),
};

/* Those with no help are accepted, and not shown. */
static const tw_optdef TUNING_OPTIONS[] = {
    TWOPT_GROUP("ROSS"),
    TWOPT_UINT("synch", synch, "1 is --mode serial, and all others are --mode auto"),
    TWOPT_UINT("batch", g_tw_mblock, NULL),
    TWOPT_UINT("extramem", g_tw_events_per_pe_extra, NULL),
    TWOPT_UINT("buddy-size", g_tw_buddy_alloc, NULL),
    TWOPT_UINT("lz4-knob", g_tw_lz4_knob, NULL),
    TWOPT_UINT("avl-size", g_tw_avl_node_count, NULL),
    TWOPT_UINT("gvt-interval", g_tw_gvt_interval, NULL),
    TWOPT_UINT("read-buffer", ignored_count, NULL),
    TWOPT_UINT("send-buffer", ignored_count, NULL),
    TWOPT_DOUBLE("report-interval", ignored_share, NULL),
    TWOPT_ULONGLONG("max-opt-lookahead", g_tw_max_opt_lookahead, NULL),
    TWOPT_ULONGLONG("clock-rate", g_tw_clock_rate, NULL),
    TWOPT_UINT("engine-stats", g_st_engine_stats, NULL),
    TWOPT_UINT("model-stats", g_st_model_stats, NULL),
    TWOPT_UINT("event-trace", g_st_ev_trace, NULL),
    TWOPT_END(),
};

__attribute__((constructor(101))) static void start_program(void)
{
    rewarp_ross_start_program();
    prepare_multipliers();
}

/* ROSS's flags come first, then the model's variable, and then Rewarp's seed, of which 1 leaves ROSS's default. */
static void seed_generator(tw_rng *seeded, unsigned given[4], tw_seed *chosen, uint64_t seed)
{
    int count = !!given[0] + !!given[1] + !!given[2] + !!given[3];
    if (count % 4 != 0)
        rewarp_ross_refuse("a seed of ROSS's needs all four parts, and none may be 0");
    if (count > 0)
        *chosen = (tw_seed)given;
    for (int part = 0; part < 4; part++) {
        if (*chosen) {
            seeded->seed[part] = (int32_t)clamp((uint32_t)(*chosen)[part], part);
        } else if (seed != 1) {
            /* SplitMix64's finaliser. */
            uint64_t bits = seed * 0x9e3779b97f4a7c15 + (uint64_t)seeded->seed[part];
            bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9, bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
            seeded->seed[part] = (int32_t)(1 + (bits ^ bits >> 31) % (MODULI[part] - 1));
        }
    }
}

void tw_comm_set(MPI_Comm communicator)
{
    MPI_COMM_ROSS = communicator;
}

void tw_init(int *argc, char ***argv)
{
    MPI_Init(argc, argv);
    tw_opt_add(OPTIONS);
    rewarp_ross_add_tuning_options(TUNING_OPTIONS);
    uint64_t seed = rewarp_ross_parse(argc, argv, &g_tw_ts_end);
    if (synch > SEQUENTIAL_ROLLBACK_CHECK)
        rewarp_ross_refuse("--synch must be from 1 to 6");
    if (g_st_engine_stats || g_st_model_stats || g_st_ev_trace)
        rewarp_ross_refuse("ROSS's instrumentation is not supported; see --report, --samples and --trace");
    seed_generator(&generator, given_seeds, &g_tw_rng_seed, seed);
    seed_generator(&core_generator, given_core_seeds, &g_tw_core_rng_seed, seed);
    g_tw_synchronization_protocol = SEQUENTIAL;
    g_tw_csv = fopen("/dev/null", "a");
    g_tw_pe = tw_calloc(TW_LOC, "PE", sizeof *g_tw_pe, 1);
    g_tw_pe->rng = &generator, g_tw_pe->core_rng = &core_generator;
}

static void call_hook(pe_init_f hook)
{
    if (hook)
        hook(g_tw_pe);
}

/* What an LP changes must be in its own heap, or it would be shared among all. So its record moves there. */
__attribute__((noinline)) static void build(tw_lp *lp)
{
    if (lp->id == 0)
        call_hook(g_tw_pe->type.pre_lp_init);
    tw_rng_stream *own_streams = lp->rewarp_record && lp->rng == lp->rewarp_record->streams ? NULL : lp->rng;
    if (!lp->rewarp_record)
        tw_rand_init_streams(lp, g_tw_nRNG_per_lp, g_tw_nRNG_core_per_lp);
    size_t bytes = malloc_usable_size(lp->rewarp_record);
    lp->rewarp_record = memcpy(tw_calloc(TW_LOC, "streams", bytes, 1), lp->rewarp_record, bytes);
    lp->rng = own_streams ? own_streams : lp->rewarp_record->streams;
    if (!lp->cur_state)
        lp->cur_state = tw_calloc(TW_LOC, "state", lp->type->state_sz, 1);
    rewarp_set_state(lp);

    if (lp->type->init)
        lp->type->init(lp->cur_state, lp);
    if (lp->type->pre_run)
        rewarp_ross_send_pre_run();
    if (lp->id + 1 == g_tw_nlp) {
        call_hook(g_tw_pe->type.post_lp_init);
        g_tw_sim_started = 1;
    }
}

__attribute__((noinline)) static void finish(tw_lp *lp)
{
    if (lp->id == 0) {
        net_events = 0;
        for (tw_lp **each = g_tw_lp; each < g_tw_lp + g_tw_nlp; each++) {
            tw_stime *last = &(*each)->kp->last_sig.recv_ts;
            *last = ROSS_MAX(*last, (*each)->rewarp_record->last_time);
            net_events += (*each)->rewarp_record->events;
        }
    }
    if (lp->type->final)
        lp->type->final(lp->cur_state, lp);
    if (lp->id + 1 == g_tw_nlp)
        call_hook(g_tw_pe->type.final);
}

/* Says whether the event is to run. A model may end its run by bringing the end forward. */
__attribute__((cold)) static bool follow_end(double now)
{
    if (g_tw_ts_end > run_end)
        fail("found g_tw_ts_end raised during the run, which is not supported; set it before tw_run");
    if (now > g_tw_ts_end)
        rewarp_ross_stop();
    return now <= g_tw_ts_end;
}

static void process(uint64_t id, double now, uint32_t kind, void *message, uint32_t bytes, tw_lp *lp)
{
    rewarp_ross_open(kind, sizeof(tw_event), g_tw_msg_sz);
    if (kind == KIND_INIT) {
        build(g_tw_lp[id]);
    } else if (kind == KIND_PRE_RUN) {
        lp->type->pre_run(lp->cur_state, lp);
    } else if (kind == KIND_FINAL) {
        finish(lp);
    } else if (g_tw_ts_end == run_end || follow_end(now)) {
        tw_bf bits = {0};
        lp->rewarp_record->last_time = now, lp->rewarp_record->events++;
        lp->type->event(lp->cur_state, &bits, message, lp);
        if (lp->type->commit)
            lp->type->commit(lp->cur_state, &bits, message, lp);
    }
    if (kind != KIND_FINAL)
        rewarp_ross_close();
}

__attribute__((noinline)) void tw_run(void)
{
    if (!g_tw_lp)
        fail("called tw_run before tw_define_lps");
    for (tw_lpid id = 0; id < g_tw_nlp; id++)
        if (!tw_getlp(id)->type || !g_tw_lp[id]->kp)
            fail("gave LP %lu no type, or no KP", id);
    run_end = g_tw_ts_end;
    /* The frames of its callers start above its return address. */
    rewarp_ross_run(all_lps, g_tw_nlp, run_end, synch == SEQUENTIAL, process, (char *)__builtin_frame_address(0) + 2 * sizeof(void *));
    fprintf(stderr, "\t%-50s %11lu\n", "Net Events Processed", net_events);
}

void tw_end(void)
{
    MPI_Finalize();
}
