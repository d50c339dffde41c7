/* What a thread has for running a model's code. See `guard.c`. */
#pragma once

#include <time.h>

#include "probes.h"

enum { KEPT_EXCEPTIONS = 8 };

/* `handler/guard.rs` has the fields up to `readiness`, and `stack.S` the first two. */
extern __thread struct guard {
    char *exit_stack, *stack_top;
    /* A function of the runtime calls `rewarp_check_in` if the stack has grown beyond this. */
    volatile uintptr_t limit;
    /* Null unless the model's code is running. */
    void *volatile call;
    /* Zeros, but for the running event's content. */
    char *content;
    size_t content_bytes;
    int *error_number;
    volatile unsigned ticks;
    enum __attribute__((packed)) { UNREADY, HAS_STACK, HAS_TIMER } readiness;
    char *stack;
    size_t stack_bytes;
    uintptr_t stack_floor;
    unsigned short x87_control;
    void *signal_stack;
    bool has_timer;
    timer_t timer;
    /* See `rewarp_scratch`. */
    struct window scratch;
    /* The latest exceptions that instrumented code has allocated. */
    struct window exceptions[KEPT_EXCEPTIONS];
    unsigned exception_count;
} rewarp_guard;

void rewarp_map_scratch(void);

/* Memory that a call may write unwatched, since nothing there is meant to outlast it. It starts as zeros. */
static inline struct window rewarp_scratch(void)
{
    if (!rewarp_guard.scratch.start)
        rewarp_map_scratch();
    return rewarp_guard.scratch;
}
