/* PHOLD in C. Its events may also keep global statistics, update a global array whose values they use, or change one word
   of a large heap. */
#include <ROOT-Sim.h>
#include <stdint.h>
#include <time.h>

enum { HOP = 1, ELEMENTS = 1024, BINS = 64 };
enum { POPULATION = 128, REMOTE, LOOKAHEAD, GRAIN, TOUCH, STATISTICS, HEAP };

static double population = 1, remote = 0.25, lookahead, grain, touch, statistics, heap;
static uint64_t tally[ELEMENTS];
uint64_t events, delays[BINS];
double total_delay;

struct state {
    uint64_t checksum, words[];
};

static error_t parse(int key, char *value, struct argp_state *state)
{
    (void)state;
    double *settings[] = {&population, &remote, &lookahead, &grain, &touch, &statistics, &heap};
    return key >= POPULATION && key <= HEAP && sscanf(value, "%lf", settings[key - POPULATION]) == 1 ? 0 : ARGP_ERR_UNKNOWN;
}

static const struct argp_option options[] = {
    {"population", POPULATION, "N", 0, "The events that each LP starts with", 0},
    {"remote", REMOTE, "SHARE", 0, "The events that go to a random LP", 0},
    {"lookahead", LOOKAHEAD, "TIME", 0, "The least delay", 0},
    {"grain", GRAIN, "MICROSECONDS", 0, "Busy work in each event", 0},
    {"touch", TOUCH, "SHARE", 0, "The events that update the array", 0},
    {"statistics", STATISTICS, "0|1", 0, "Whether each event adds to three global statistics", 0},
    {"heap", HEAP, "BYTES", 0, "More state, of which each event changes one word", 0},
    {0},
};
struct argp model_argp = {.options = options, .parser = parse};

static double microseconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e6 + (double)time.tv_nsec / 1e3;
}

static double draw_delay(void)
{
    return lookahead + Expent(1 - lookahead);
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, struct state *state)
{
    (void)content, (void)size;
    if (type == INIT) {
        SetState(state = calloc(1, sizeof *state + (size_t)heap));
        memset(state->words, 1, (size_t)heap);
        for (int event = 0; event < population; event++)
            ScheduleNewEvent(me, draw_delay(), HOP, NULL, 0);
        return;
    }
    for (double end = grain > 0 ? microseconds() + grain : 0; end > 0 && microseconds() < end;)
        ;
    state->checksum = state->checksum * 31 + (uint64_t)(now * 1e6);
    if (touch > 0 && Random() < touch)
        state->checksum ^= tally[RandomRange(0, ELEMENTS - 1)] += state->checksum;
    if (heap >= sizeof *state->words)
        state->words[state->checksum % ((size_t)heap / sizeof *state->words)]++;
    double delay = draw_delay();
    if (statistics) {
        events++;
        delays[(uint64_t)(8 * delay) % BINS]++;
        total_delay += delay;
    }
    ScheduleNewEvent(Random() < remote ? (unsigned)RandomRange(0, (int)n_prc_tot - 1) : me, now + delay, HOP, NULL, 0);
}
