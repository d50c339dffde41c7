/* Functions of the C library that keep a state of their own, which would not roll back. */
#include <stdlib.h>
#include <string.h>

#include "runtime.h"

struct watched rewarp_watched __attribute__((aligned(64)));

bool rewarp_draw_bits(uint64_t *bits);
char *rewarp_seen_strtok_r(char *text, const char *cuts, char **rest);

/* In a handler it draws from the LP's stream. */
#define DRAWS(type, name, from_bits)                          \
    type rewarp_##name(void)                                  \
    {                                                         \
        uint64_t bits;                                        \
        return rewarp_draw_bits(&bits) ? from_bits : name();  \
    }

DRAWS(int, rand, (int)(bits >> 33))
DRAWS(long, random, (long)(bits >> 33))
DRAWS(long, lrand48, (long)(bits >> 33))
DRAWS(long, mrand48, (int32_t)(bits >> 32))
DRAWS(double, drand48, (double)(bits >> 11) * 0x1p-53)

char *rewarp_strtok(char *text, const char *cuts)
{
    static __thread char *rest;
    return rewarp_seen_strtok_r(text, cuts, rewarp_is_atomic() ? &rewarp_watched.rest_of_tokens : &rest);
}
