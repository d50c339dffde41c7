/* Runs a model's own `main` on a stack at a fixed address. Events may reach its locals through pointers, so those count among the
   globals, and need the same addresses in every process. `rewarp cc` has the linker start the program here. */
#include <sys/mman.h>
#include <sys/resource.h>

#include "runtime.h"

enum { LEAST_BYTES = 8 << 20 };
static const size_t MOST_BYTES = 1ul << 36;

int __real_main(int count, char **arguments, char **environment);
int rewarp_call_on(int count, char **arguments, char **environment, void *function, char *stack_top);

/* Only the runtime's own `main` defines it, which has no locals of the model's. */
extern const bool rewarp_has_main __attribute__((weak));

static size_t limit(int resource)
{
    struct rlimit found = {RLIM_INFINITY, RLIM_INFINITY};
    getrlimit(resource, &found);
    return found.rlim_cur;
}

int __wrap_main(int count, char **arguments, char **environment)
{
    size_t bytes = LEAST_BYTES;
    while (bytes < limit(RLIMIT_STACK) && bytes < MOST_BYTES && bytes < limit(RLIMIT_AS) / 32 && bytes < limit(RLIMIT_DATA) / 32)
        bytes *= 2;
    for (; !&rewarp_has_main && bytes >= LEAST_BYTES; bytes /= 2) {
        char *wanted = MAIN_STACK_TOP - bytes;
        char *start = mmap(wanted, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
        if (start == wanted)
            return rewarp_call_on(count, arguments, environment, __real_main, MAIN_STACK_TOP);
        if (start != MAP_FAILED)
            munmap(start, bytes);
    }
    return __real_main(count, arguments, environment);
}
