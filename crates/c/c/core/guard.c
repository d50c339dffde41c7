/* Runs a model's code so that a crash, or a loop that seems endless, only ends the call.

   The code has a stack of its own, between pages that fault. So no overrun of an array there reaches the engine. */
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#include "guard.h"

/* How a call can end, beside by a signal's number. See `handler/guard.rs`. */
enum { ESCAPED = -1, OVERRAN = -2, OVERFLOWED = -3 };

enum {
    FENCE_BYTES = 1 << 20,
    LEAST_STACK_BYTES = 8 << 20,
    MOST_STACK_BYTES = 1 << 30,
    /* Zeros above the first frame, for code that reads beyond its arguments. */
    TOP_MARGIN = 16 << 10,
    LEAST_CONTENT_BYTES = 64 << 10,
    MOST_SCRATCH_BYTES = 1 << 30,
    SIGNAL_STACK_BYTES = 128 << 10,
    /* What the runtime may need of the stack. A fault this near its end is an overflow. */
    STACK_RESERVE = 128 << 10,
    /* A speculative call may take this many ticks of its thread's time, or so many times the longest so far. */
    TICK_NANOSECONDS = 5000000,
    LEAST_TICKS = 8,
    SLACK = 4,
};

static const int CRASHES[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};

__thread struct guard rewarp_guard;
#define thread rewarp_guard

_Noreturn void rewarp_leave(int ending);
bool rewarp_may_give_way(void *call);

/* The C++ library's record of the exceptions that a thread is throwing or has caught. */
struct exceptions {
    void *caught;
    unsigned uncaught;
} *__cxa_get_globals(void) __attribute__((weak));

static atomic_uint longest;
static struct sigaction earlier[NSIG];
static pthread_key_t thread_exit_key;

_Noreturn void rewarp_end_call(int ending)
{
    /* The call may have been in the middle of arithmetic on long doubles. */
    __asm__ volatile("fninit; fldcw %0" : : "m"(thread.x87_control));
    if (__cxa_get_globals)
        *__cxa_get_globals() = (struct exceptions){0};
    rewarp_leave(ending);
}

/* Runs a signal handler of the model's as no part of any event that it has interrupted. */
void rewarp_outside_call(void (*act)(int, siginfo_t *, void *), int signal, siginfo_t *info, void *context)
{
    void *call = thread.call;
    uint32_t own = rewarp_probes.own;
    thread.call = NULL, rewarp_probes.own = 0;
    act(signal, info, context);
    rewarp_probes.own = own, thread.call = call;
}

static bool has_overrun(void)
{
    return thread.ticks > LEAST_TICKS && thread.ticks > SLACK * longest;
}

static void on_crash(int signal, siginfo_t *info, void *context)
{
    (void)context;
    if (!thread.call) {
        /* The instruction faults again, and meets whoever had the signal before. */
        sigaction(signal, &earlier[signal], NULL);
        if (signal == SIGABRT)
            raise(signal);
        return;
    }
    bool has_overflowed = signal == SIGSEGV && thread.stack_floor - (uintptr_t)info->si_addr < STACK_RESERVE + FENCE_BYTES;
    rewarp_end_call(has_overflowed ? OVERFLOWED : signal);
}

/* Anywhere but in the model's own code a lock may be held, so the call then ends when it next enters the runtime. */
static void on_tick(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)info;
    char *place = (char *)((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
    thread.ticks++;
    if (!has_overrun())
        return;
    bool is_in_model = is_instrumented((uintptr_t)place) || (place >= rewarp_text_start && place < rewarp_text_end);
    if (thread.call && is_in_model && rewarp_may_give_way(thread.call))
        rewarp_end_call(OVERRAN);
    thread.limit = UINTPTR_MAX;
}

static void leave_thread(void *unused)
{
    (void)unused;
    if (thread.has_timer)
        timer_delete(thread.timer);
    sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
    free(thread.signal_stack);
    free(thread.content);
    if (thread.scratch.start)
        munmap((void *)thread.scratch.start, thread.scratch.length);
    munmap(thread.stack - FENCE_BYTES, thread.stack_bytes + 2 * FENCE_BYTES);
}

/* No signal is blocked in its handler, so a jump out of one need not restore a mask. */
static void prepare_process(void)
{
    struct sigaction action = {.sa_sigaction = on_crash, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESTART};
    for (size_t i = 0; i < sizeof CRASHES / sizeof *CRASHES; i++)
        sigaction(CRASHES[i], &action, &earlier[CRASHES[i]]);
    action.sa_sigaction = on_tick;
    sigaction(SIGVTALRM, &action, NULL);
    pthread_key_create(&thread_exit_key, leave_thread);
}

static void prepare_thread(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, prepare_process);
    pthread_setspecific(thread_exit_key, &thread);
    thread.signal_stack = malloc(SIGNAL_STACK_BYTES);
    sigaltstack(&(stack_t){.ss_sp = thread.signal_stack, .ss_size = SIGNAL_STACK_BYTES}, NULL);

    struct rlimit limit = {0};
    getrlimit(RLIMIT_STACK, &limit);
    size_t bytes = limit.rlim_cur > MOST_STACK_BYTES ? MOST_STACK_BYTES : limit.rlim_cur / FENCE_BYTES * FENCE_BYTES;
    thread.stack_bytes = bytes < LEAST_STACK_BYTES ? LEAST_STACK_BYTES : bytes;
    char *start = mmap(NULL, thread.stack_bytes + 2 * FENCE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    thread.stack = start + FENCE_BYTES;
    if (start == MAP_FAILED || mprotect(thread.stack, thread.stack_bytes, PROT_READ | PROT_WRITE) != 0) {
        perror("error: cannot make a stack for the model");
        _exit(1);
    }
    thread.stack_top = thread.stack + thread.stack_bytes - TOP_MARGIN;
    thread.limit = thread.stack_floor = (uintptr_t)thread.stack + STACK_RESERVE;
    thread.error_number = &errno;
    __asm__("fnstcw %0" : "=m"(thread.x87_control));
}

static void start_timer(void)
{
    /* The C library has no `gettid` before its version 2.30. */
    struct sigevent tick = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGVTALRM, ._sigev_un._tid = (pid_t)syscall(SYS_gettid)};
    struct timespec period = {.tv_nsec = TICK_NANOSECONDS};
    thread.has_timer = timer_create(CLOCK_THREAD_CPUTIME_ID, &tick, &thread.timer) == 0;
    if (thread.has_timer)
        timer_settime(thread.timer, 0, &(struct itimerspec){period, period}, NULL);
}

/* Gives the thread a stack, room for so much content, and a timer if the call is watched. */
void rewarp_prepare_call(size_t content_bytes, bool is_watched)
{
    if (thread.readiness == UNREADY)
        prepare_thread(), thread.readiness = HAS_STACK;
    if (is_watched && thread.readiness == HAS_STACK)
        start_timer(), thread.readiness = HAS_TIMER;
    if (content_bytes > thread.content_bytes) {
        free(thread.content);
        thread.content_bytes = content_bytes > LEAST_CONTENT_BYTES ? content_bytes : LEAST_CONTENT_BYTES;
        if (!(thread.content = calloc(1, thread.content_bytes))) {
            perror("error: cannot make room for an event's content");
            _exit(1);
        }
    }
}

void rewarp_map_scratch(void)
{
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    getrlimit(RLIMIT_AS, &limit);
    for (size_t bytes = MOST_SCRATCH_BYTES; bytes >= FENCE_BYTES; bytes /= 2) {
        int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
        void *start = bytes <= limit.rlim_cur / 64 ? mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, -1, 0) : MAP_FAILED;
        if (start != MAP_FAILED) {
            thread.scratch = (struct window){(uintptr_t)start, bytes};
            return;
        }
    }
    perror("error: cannot make room for new events");
    _exit(1);
}

void *__cxa_allocate_exception(size_t bytes) __attribute__((weak));

/* An exception lies in the C library's heap, but ends with its call, which may therefore write to it. */
void *rewarp_seen___cxa_allocate_exception(size_t bytes)
{
    void *exception = __cxa_allocate_exception(bytes);
    thread.exceptions[thread.exception_count++ % KEPT_EXCEPTIONS] = (struct window){(uintptr_t)exception, bytes};
    return exception;
}

/* Follows a call that has returned after some ticks. */
void rewarp_note_ticks(void)
{
    if (thread.ticks > longest)
        longest = thread.ticks;
}

/* Leaves the call at once if the runtime might not fit on the stack, or if it has overrun. */
void rewarp_check_in(void)
{
    thread.limit = thread.stack_floor;
    if ((uintptr_t)__builtin_frame_address(0) < thread.stack_floor)
        rewarp_end_call(OVERFLOWED);
    if (has_overrun() && rewarp_may_give_way(thread.call))
        rewarp_end_call(OVERRAN);
}
