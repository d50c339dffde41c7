/* Reaches globals in every way: by name, by pointer, whole structs, and through the C library. */
#include "common.h"

enum { SIDE = 12, RANKED = 8 };

struct tally {
    uint64_t events;
    double last;
    unsigned odd : 3, even : 5;
    char tag[5];
};

uint64_t hash = 1;
static int grid[SIDE][SIDE];
static struct tally tally;
static char story[64], *cursor = story;
static short ranking[RANKED];
static long double total;
static unsigned squares[100], *weights;
static uint64_t (*combine)(uint64_t, uint64_t);

static void report(void)
{
    printf("%lx after %lu\n", hash, tally.events);
}

static error_t parse(int key, char *value, struct argp_state *state)
{
    (void)value, (void)state;
    if (key == ARGP_KEY_SUCCESS) {
        weights = calloc(n_prc_tot, sizeof *weights);
        printf("%u LPs\n", n_prc_tot);
        atexit(report);
    }
    return ARGP_ERR_UNKNOWN;
}

struct argp model_argp = {.parser = parse};

__attribute__((noipa)) static struct tally counted(struct tally before, simtime_t now)
{
    before.events++, before.last = now, before.odd += 3;
    return before;
}

static int descending(const void *a, const void *b)
{
    return *(const short *)b - *(const short *)a;
}

static void use_library(unsigned me)
{
    char copy[sizeof story];
    switch (RandomRange(0, 5)) {
    case 0:
        snprintf(story, 20, "%u saw %x", me, (unsigned)hash & 0xfff), cursor = strchr(story, ' ');
        break;
    case 1:
        strlen(story) < 40 ? strcat(story, "+1") : memset(story, 0, sizeof story);
        break;
    case 2:
        memcpy(copy, story, strlen(story) + 1), hash = mix(hash, (uint64_t)(strcmp(copy, cursor) > 0) + (uint64_t)atoi(story));
        break;
    case 3:
        memmove(ranking + 1, ranking, sizeof ranking - sizeof *ranking), ranking[0] = (short)hash;
        qsort(ranking, RANKED / 2, sizeof *ranking, descending);
        break;
    case 4:
        hash += memcmp(grid[0], grid[1], (size_t)RandomRange(1, sizeof *grid)) < 0;
        break;
    default:
        strncpy(tally.tag, story, 4), tally.tag[4] = 0;
    }
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, void *state)
{
    static unsigned calls;
    (void)content, (void)size, (void)state;
    if (type == INIT) {
        squares[me] = me * me + (me > 0 ? squares[me - 1] : 0), combine = mix;
        SetState(malloc(1));
        return hop(now, NULL, 0);
    }
    int *cell = &grid[RandomRange(1, SIDE - 1)][RandomRange(0, SIDE - 1)];
    *cell += cell[-SIDE] % 7 + (int)squares[n_prc_tot - 1 - me] + (int)weights[(me + 1) % n_prc_tot]++;
    if (Random() < 0.3)
        hash = combine(hash, (uint64_t)*cell + ++calls), total += now;
    if (Random() < 0.2)
        tally = counted(tally, now), tally.even++;
    if (Random() < 0.2)
        use_library(me);
    if (Random() < 0.1)
        printf("%lx %d %Lf %s|%s|%.4s %d %u %u\n", hash, *cell, total, story, cursor, tally.tag, ranking[1], tally.odd, tally.even);
    hop(now, NULL, 0);
}

bool OnGVT(unsigned me, void *state)
{
    (void)me, (void)state;
    return tally.events >= 60;
}
