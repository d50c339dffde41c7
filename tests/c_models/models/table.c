/* Reads a large table in a loop, and now and then changes it in the middle of that loop. */
#include "common.h"

enum { ENTRIES = 2048 };

static uint64_t table[ENTRIES];

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, uint64_t *sum)
{
    (void)content, (void)size;
    if (type == INIT) {
        SetState(calloc(1, sizeof *sum));
        return hop(now, NULL, 0);
    }
    unsigned changed = Random() < 0.05 ? (unsigned)RandomRange(0, ENTRIES - 2) : ENTRIES;
    for (unsigned entry = 0; entry < ENTRIES; entry++) {
        if (entry == changed)
            table[entry + 1] = mix(*sum, me + 1);
#ifdef IN_PROBES_REGISTER
        register uint64_t product __asm__("r11") = *sum * 31;
        __asm__ volatile("# %0" : "+r"(product) : : "memory");
        *sum = product + table[entry];
#else
        *sum = *sum * 31 + table[entry];
#endif
    }
    printf("%lx\n", *sum);
    hop(now, NULL, 0);
}
