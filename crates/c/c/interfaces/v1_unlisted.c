/* Functions of version 1 that are in no header, but that its models call all the same. */
#include <stdlib.h>

#include "runtime.h"

/* A model may have its own. */
#define WEAK __attribute__((weak))

int rewarp_vfprintf(FILE *stream, const char *format, va_list arguments);
_Noreturn void rewarp_exit(int status);

WEAK void rootsim_error(int is_fatal, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    rewarp_vfprintf(stderr, format, arguments);
    va_end(arguments);
    if (is_fatal)
        rewarp_exit(1);
}

/* Every global is shared in event order, so these need no time. */

WEAK void write_global_variable(long long *variable, double now, long long value)
{
    (void)now;
    SETS(variable);
    *variable = value;
}

WEAK long long read_global_variable(const long long *variable, double now)
{
    (void)now;
    READS(variable, sizeof *variable);
    return *variable;
}
