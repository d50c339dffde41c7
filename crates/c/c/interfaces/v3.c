/* The parts of version 3 that need C: a weak symbol, blocks of no bytes, a variadic function, and the address of a frame. */
#include "runtime.h"

/* A model may define its own, or set it. ROOT-Sim's is never 0, so this value stands for none. */
#define UNSET 0x9e3779b97f4a7c15
__attribute__((weak)) uint64_t master_seed = UNSET;

uint64_t rewarp_v3_master_seed(void)
{
    return master_seed == UNSET ? 0 : master_seed;
}

void *rewarp_calloc(size_t count, size_t size);

void *rewarp_v3_malloc(size_t bytes)
{
    return bytes > 0 ? rewarp_malloc(bytes) : NULL;
}

void *rewarp_v3_calloc(size_t count, size_t size)
{
    return count > 0 && size > 0 ? rewarp_calloc(count, size) : NULL;
}

void *rewarp_v3_realloc(void *block, size_t bytes)
{
    return bytes > 0 ? rewarp_realloc(block, bytes) : NULL;
}

void *rewarp_v3_new_topology(unsigned geometry, int count, unsigned first, unsigned second);

void *rewarp_v3_topology(unsigned geometry, int count, ...)
{
    va_list sizes;
    va_start(sizes, count);
    unsigned first = count > 0 ? va_arg(sizes, unsigned) : 0;
    unsigned second = count > 1 ? va_arg(sizes, unsigned) : 0;
    va_end(sizes);
    return rewarp_v3_new_topology(geometry, count, first, second);
}

int rewarp_v3_run_below(const char *callers);

/* The frames of its callers start above its return address. */
__attribute__((noinline)) int rewarp_v3_run(void)
{
    return rewarp_v3_run_below((char *)__builtin_frame_address(0) + 2 * sizeof(void *));
}
