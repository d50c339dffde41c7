/* Global statistics of every type. A share READS of the events also read them, and some of those reset one. */
#include "common.h"

#ifndef READS
#define READS 0
#endif

enum { BINS = 300 };

static unsigned char small;
static short medium;
static int down;
static long events, bins[BINS];
static float single, mixed;
static double total, debt, spread[BINS];
static _Atomic unsigned long atomic;
/* A setting lies among these, and the compiler adds the pairs as vectors. */
static struct {
    int step, count;
    long pair[2];
    double moments[2];
} record;
static double *allocated;

static void show(void)
{
    uint64_t hash = 0;
    double sum = 0;
    for (int bin = 0; bin < BINS; bin++)
        hash = mix(hash, (uint64_t)bins[bin]), sum += spread[bin] * bin;
    printf("%d %d %d %ld %lx %a %a %a %a %a %lu %d %ld %ld %a %a %a\n", small, medium, down, events, hash, single, mixed, total, debt,
           sum, atomic ? atomic : (unsigned long)-down, record.count, record.pair[0], record.pair[1], record.moments[0], record.moments[1], *allocated);
}

__attribute__((constructor)) static void prepare(void)
{
    allocated = calloc(1, sizeof *allocated);
    record.step = 3;
}

__attribute__((destructor)) static void conclude(void)
{
    show();
}

static __attribute__((noinline)) void add_through(double *sum, double addend)
{
    *sum += addend;
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, double *own)
{
    (void)content, (void)size;
    if (type == INIT) {
        SetState(calloc(1, sizeof *own));
        return ScheduleNewEvent(me, Expent(1.0), HOP, NULL, 0);
    }
    /* Addends of very different sizes make a sum depend on their order. */
    double x = Expent(1.0) * (Random() < 0.1 ? 1e9 : 1e-3), square = x * x;
    int k = RandomRange(0, BINS - 1);
    small++, medium += (short)k, down--, events++;
#ifdef __OPTIMIZE__
    /* Without optimisation, gcc keeps the value of this expression. */
    atomic++;
#endif
    bins[k] += k, spread[k] += x;
    single += (float)x, mixed += x, total += x, debt -= Expent(x), events += k > 100;
    record.count += record.step;
    record.pair[0] += k, record.pair[1] += me;
    record.moments[0] += x, record.moments[1] += square;
    add_through(allocated, x), add_through(own, x);
    if (Random() < READS) {
        show();
        if (k % 2)
            total = *own;
    }
#ifdef ALONE
    ScheduleNewEvent(me, now + Expent(1.0), HOP, NULL, 0);
#else
    hop(now, NULL, 0);
#endif
}
