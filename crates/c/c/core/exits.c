/* exit, abort and assert. In a handler they end only the event, which may yet be rolled back. */
#include <assert.h>
#include <stdlib.h>
#include <unistd.h>

#include "runtime.h"

void rewarp_release_preamble(void);

static void give_up(const char *function, int status)
{
    char cause[64];
    snprintf(cause, sizeof cause, "it called %s(%d)", function, status);
    rewarp_fault(cause);
    if (status)
        rewarp_refuse_if_parsing();
    rewarp_release_preamble();
}

_Noreturn void rewarp_fail(const char *cause)
{
    TEXT(cause);
    rewarp_fault(cause);
    rewarp_release_preamble();
    fprintf(stderr, "error: the model failed outside its handlers: %s\n", cause);
    exit(1);
}

_Noreturn void rewarp_exit(int status)
{
    give_up("exit", status);
    exit(status);
}

_Noreturn void rewarp__exit(int status)
{
    give_up("_exit", status);
    _exit(status);
}

_Noreturn void rewarp__Exit(int status)
{
    give_up("_Exit", status);
    _Exit(status);
}

_Noreturn void rewarp_abort(void)
{
    rewarp_fault("it called abort()");
    rewarp_release_preamble();
    abort();
}

_Noreturn void rewarp___assert_fail(const char *condition, const char *file, unsigned line, const char *function)
{
    char cause[REWARP_SMALL];
    snprintf(cause, sizeof cause, "the assertion `%s` failed at %s:%u", condition, file, line);
    rewarp_fault(cause);
    rewarp_release_preamble();
    __assert_fail(condition, file, line, function);
}

/* The compiler's stack protector calls it. The C library's would print, even for an event that is then undone. */
_Noreturn void __stack_chk_fail(void)
{
    rewarp_fault("it overran a local array");
    fputs("error: the model has overrun a local array\n", stderr);
    abort();
}
