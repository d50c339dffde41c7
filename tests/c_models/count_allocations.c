/* For LD_PRELOAD: prints how often the process has called `malloc` and `realloc`. */
#include <stdio.h>

void *__libc_malloc(size_t), *__libc_realloc(void *, size_t);

static _Atomic unsigned long calls;

void *malloc(size_t bytes)
{
    return calls++, __libc_malloc(bytes);
}

void *realloc(void *block, size_t bytes)
{
    return calls++, __libc_realloc(block, bytes);
}

__attribute__((destructor)) static void report(void)
{
    fprintf(stderr, "%lu\n", calls);
}
