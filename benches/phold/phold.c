/* PHOLD in C. A share of its events also add to a random element of a global array. */
#include <ROOT-Sim.h>
#include <stdint.h>
#include <time.h>

enum { HOP = 1, ELEMENTS = 1024 };

static double grain, touch;
static uint64_t tally[ELEMENTS];

static error_t parse(int key, char *value, struct argp_state *state)
{
    (void)state;
    return (key == 128 || key == 129) && sscanf(value, "%lf", key == 128 ? &grain : &touch) == 1 ? 0 : ARGP_ERR_UNKNOWN;
}

static const struct argp_option options[] = {
    {"grain", 128, "MICROSECONDS", 0, "Busy work in each event", 0},
    {"touch", 129, "SHARE", 0, "The events that update the array", 0},
    {0},
};
struct argp model_argp = {.options = options, .parser = parse};

static double microseconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e6 + (double)time.tv_nsec / 1e3;
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, uint64_t *checksum)
{
    (void)content, (void)size;
    if (type == INIT) {
        SetState(calloc(1, sizeof *checksum));
    } else {
        for (double end = grain > 0 ? microseconds() + grain : 0; end > 0 && microseconds() < end;)
            ;
        *checksum = *checksum * 31 + (uint64_t)(now * 1e6);
        if (Random() < touch)
            *checksum ^= tally[RandomRange(0, ELEMENTS - 1)] += *checksum;
    }
    unsigned to = type != INIT && Random() < 0.25 ? (unsigned)RandomRange(0, (int)n_prc_tot - 1) : me;
    ScheduleNewEvent(to, now + Expent(1.0), HOP, NULL, 0);
}
