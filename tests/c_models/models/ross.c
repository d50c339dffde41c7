/* A model for ROSS whose every printed line, which starts with `=`, depends on the order of tied events or on a generator.
   `ross.txt` has those lines from ROSS's sequential run. */
#include <ross.h>
#include <sys/stat.h>

enum { LPS = 12, SINK = LPS - 1, FIRST_GID = 100 };

struct message {
    int depth;
    unsigned long token;
    char padding[20];
};

struct state {
    unsigned long hash, commits;
};

static unsigned flaw, is_loud, is_tidy;
static char label[64] = "none";
static unsigned long order_of_all;
static FILE *journal;

static const tw_optdef options[] = {
    TWOPT_UINT("flaw", flaw, "What to do wrong"),
    TWOPT_FLAG("loud", is_loud, "Print each event"),
    TWOPT_FLAG("tidy", is_tidy, "Make a folder and more files"),
    TWOPT_CHAR("label", label, "A text to print"),
    TWOPT_END(),
};

static tw_lpid gid_of(long id) { return FIRST_GID + 3 * id; }

static void send(tw_lp *lp, long id, double delay, double priority, int depth)
{
    tw_event *event = tw_event_new_user_prio(gid_of(id), delay, lp, priority);
    struct message *message = tw_event_data(event);
    message->depth = depth;
    tw_event_send(event);
    /* A sequential run allows this after the send. */
    message->token = tw_rand_ulong(&lp->rng[1], 0, 999999);
}

static long any(tw_lp *lp) { return tw_rand_integer(lp->rng, 0, SINK - 1); }

static void draw_all(tw_rng_stream *rng)
{
    unsigned draws;
    double values[16], *next = values;
    for (int i = 0; i < 3; i++)
        *next++ = tw_rand_normal_sd(rng, 2, 3, &draws) + draws;
    *next++ = tw_rand_gamma(rng, 0.4, 2), *next++ = tw_rand_gamma(rng, 1, 2), *next++ = tw_rand_gamma(rng, 5.5, 2);
    *next++ = tw_rand_pareto(rng, 1.5, 3), *next++ = tw_rand_weibull(rng, 4, 0.7), *next++ = tw_rand_exponential(rng, 3);
    *next++ = tw_rand_poisson(rng, 6), *next++ = tw_rand_geometric(rng, 0.2), *next++ = tw_rand_binomial(rng, 20, 0.3);
    *next++ = tw_rand_unif(rng), *next++ = tw_rand_reverse_unif(rng), *next++ = tw_rand_integer(rng, 5, 4);
    printf("= draws");
    for (double *value = values; value < next; value++)
        printf(" %.12g", *value);
    printf(" of %lu\n", rng->count);
}

static void init(void *state, tw_lp *lp)
{
    (void)state;
    draw_all(&lp->rng[1]);
    if (is_tidy && lp->id == SINK) {
        FILE *own = fopen("made/own", "w"), *both = fopen("both", "a+");
        fputs("own\n", own), fputs("both\n", both), fclose(own), fclose(both);
    }
    send(lp, any(lp), 0, 1, 0);
    /* It lies past the end, and changes the order of those that follow. */
    if (lp->id % 5 == 3)
        send(lp, 0, 1e9, 1, 0);
}

static void pre_run(void *state, tw_lp *lp)
{
    ((struct state *)state)->hash = (unsigned long)rand();
    if (lp->id != SINK)
        send(lp, any(lp), lp->id % 2, lp->id % 4 ? 1 : 0.5, 0);
}

static void go_wrong(tw_lp *lp)
{
    if (flaw == 1)
        tw_error(TW_LOC, "no room for %d\n", 7);
    else if (flaw == 2)
        tw_event_new(lp->gid, -1, lp);
    else if (flaw == 3)
        tw_trigger_gvt_hook_now(lp);
    else if (flaw == 4)
        for (tw_event *event = tw_event_new(lp->gid, 1, lp);;)
            tw_event_send(event);
    else if (flaw == 5)
        send(lp, lp->id, 0, 1, 9);
    else if (flaw == 6 && g_tw_ts_end > 3.5)
        send(lp, lp->id, 5, 1, 9), g_tw_ts_end = 3.5;
}

static void handle(void *data, tw_bf *bits, void *content, tw_lp *lp)
{
    struct state *state = data;
    struct message *message = content;
    state->hash = state->hash * 31 + message->token;
    bits->c3 = message->token % 2;
    if (is_loud)
        tw_output(lp, "= %g: %lu gets %lu at depth %d\n", tw_now(lp), lp->gid, message->token, message->depth);
    if (flaw && tw_now(lp) == 2)
        go_wrong(lp);
    if (lp->id == SINK)
        return;
    /* ROSS loses an event that sorts before the last one of its KP. So only the sink, in a KP of its own, gets a lower priority. */
    if (message->depth == 0) {
        double priority = tw_rand_unif(lp->rng) < 0.5 ? 0.5 : 1;
        send(lp, any(lp), 1, priority, priority == 1 ? 0 : -1);
    } else if (message->depth < 0) {
        send(lp, any(lp), 1, 1, 0);
    }
    for (long children = message->depth < 4 ? tw_rand_integer(lp->rng, 0, 2) : 0; children > 0; children--)
        send(lp, any(lp), 0, 1, abs(message->depth) + 1);
    if (message->depth == 2 && message->token % 3 == 0) {
        send(lp, SINK, 0, 0.25, 9);
        order_of_all = order_of_all * 33 + message->token + (unsigned long)rand();
    }
}

static void commit(void *state, tw_bf *bits, void *content, tw_lp *lp)
{
    ((struct state *)state)->commits += bits->c3;
    if (lp->id == SINK)
        fprintf(journal, "%lu\n", ((struct message *)content)->token);
}

static void finish(void *data, tw_lp *lp)
{
    const struct state *state = data;
    printf("= %lu ends at %g with %lx and %lu\n", lp->gid, tw_now(lp), state->hash, state->commits);
}

static tw_peid map(tw_lpid gid) { return (void)gid, 0; }
static tw_lp *local(tw_lpid gid) { return g_tw_lp[(gid - FIRST_GID) / 3]; }
static tw_lpid type_of(tw_lpid gid) { return (void)gid, 0; }
static void announce(tw_pe *pe) { printf("= hook of PE %lu\n", pe->id); }

static void place(void)
{
    for (tw_kpid id = 0; id < g_tw_nkp; id++)
        tw_kp_onpe(id, g_tw_pe);
    for (long id = 0; id < LPS; id++) {
        tw_lp_onpe(id, g_tw_pe, gid_of(id));
        tw_lp_onkp(g_tw_lp[id], g_tw_kp[id == SINK ? 2 : id % 2]);
    }
}

/* Writes two blocks in one call, and reads them back. */
static void use_mpi(void)
{
    char text[] = "later|sooner ", back[16] = "";
    MPI_Datatype blocks;
    MPI_File file;
    MPI_Offset bytes;
    int ranks, sum;
    MPI_Comm_size(MPI_COMM_ROSS, &ranks);
    MPI_Allreduce(&ranks, &sum, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    MPI_Type_create_hindexed(2, (int[]){7, 5}, (MPI_Aint[]){6, 0}, MPI_BYTE, &blocks);
    MPI_Type_commit(&blocks);
    int mode = MPI_MODE_CREATE | MPI_MODE_RDWR | MPI_MODE_EXCL;
    int errors = MPI_File_open(MPI_COMM_ROSS, "folder/file", mode, MPI_INFO_NULL, &file);
    errors |= MPI_File_write_at_all(file, 2, text, 1, blocks, MPI_STATUS_IGNORE);
    errors |= MPI_File_get_size(file, &bytes) | MPI_File_read_at(file, 2, back, 12, MPI_CHAR, MPI_STATUS_IGNORE) | MPI_File_close(&file);
    printf("= %d rank has %lld bytes, `%s`, and %d errors\n", sum, bytes, back, errors);
    remove("folder/file"), remove("folder");
}

int main(int argc, char **argv)
{
    static tw_lptype types[] = {{init, pre_run, handle, NULL, commit, finish, map, sizeof(struct state)}, {0}};
    printf("= before the flags\n");
    tw_opt_add(options);
    tw_init(&argc, &argv);
    printf("= %s, protocol %d, operand %s\n", label, g_tw_synchronization_protocol, argc > 1 ? argv[1] : "none");
    if (!flaw && mkdir("folder", 0777) != 0 && errno != EEXIST)
        tw_error(TW_LOC, "no folder");
    if (is_tidy) {
        FILE *draft = fopen("draft", "w");
        fputs("7", draft), fclose(draft);
        if (mkdir("made", 0777) != 0 || rename("draft", "final") != 0 || !(draft = fopen("final", "r")) || fgetc(draft) != '7')
            tw_error(TW_LOC, "a file is amiss");
        fclose(draft);
    }
    journal = fopen("journal", "w");
    fprintf(journal, "once\n");
    srand(5), srand48(6);
    printf("= %ld\n", lrand48());

    g_tw_mapping = CUSTOM, g_tw_custom_initial_mapping = place, g_tw_custom_lp_global_to_local_map = local;
    g_tw_nkp = 3, g_tw_nRNG_per_lp = 2, g_tw_lp_types = types, g_tw_lp_typemap = type_of;
    tw_define_lps(LPS, sizeof(struct message));
    tw_lp_setup_types();
    tw_pe_settype(&(tw_petype){announce, announce, announce, announce});
    tw_run();
    printf("= order %lx\n", order_of_all);
    fclose(journal);
    if (!flaw)
        use_mpi();
    tw_end();
}
