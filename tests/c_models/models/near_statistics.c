/* Code that looks like an addition to a statistic, but uses the value, or stores it elsewhere. */
#include "common.h"

static long ticket, until_zero = 50, copied[4], source, twice;
static double scaled = 1, chained, reversed, largest;
static long double extended;
static union {
    uint64_t whole;
    unsigned halves[2];
} overlaid;

static __attribute__((noinline)) void add_into(long *to, const long *from, long addend)
{
    *to = *from + addend;
}

__attribute__((destructor)) static void conclude(void)
{
    printf("%ld %ld %ld %ld %ld %ld %a %a %a %a %La %lx\n", ticket, until_zero, copied[0], copied[3], source, twice, scaled, chained,
           reversed, largest, extended, overlaid.whole);
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, uint64_t *hash)
{
    (void)content, (void)size;
    if (type == INIT) {
        SetState(calloc(1, sizeof *hash));
        return hop(now, NULL, 0);
    }
    double x = Expent(1.0) * (Random() < 0.1 ? 1e9 : 1e-3), y = Random();
    int k = RandomRange(0, 3);
    if (--until_zero == 0)
        printf("%u at %a\n", me, now), until_zero = 50;
    if (y < 0.2)
        *hash = mix(*hash, (uint64_t)ticket++);
    source++, copied[k]++;
    add_into(&copied[k], y < 0.1 ? &source : &copied[y < 0.2 ? 3 - k : k], k);
    twice += twice % 7 + 1;
    scaled = scaled * 0.5 + x, chained = chained + x + y, reversed = x - reversed, extended += x;
    largest = x > largest ? x : largest;
    overlaid.whole += 0xfffffff0, overlaid.halves[k % 2] += 0x80000001;
    hop(now, NULL, 0);
}
