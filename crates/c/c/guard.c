/* Runs a model's code so that a crash, or a loop that seems endless, only ends the call.

   The code has a stack of its own, between pages that fault. So no overrun of an array there reaches the engine. */
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#include "runtime.h"

/* How a call can end, beside by a signal's number. See `handler/guard.rs`. */
enum { RETURNED = 0, ESCAPED = -1, OVERRAN = -2, OVERFLOWED = -3 };

enum {
    FENCE_BYTES = 1 << 20,
    LEAST_STACK_BYTES = 8 << 20,
    MOST_STACK_BYTES = 1 << 30,
    /* Zeros above the first frame, for code that reads beyond its arguments. */
    TOP_MARGIN = 16 << 10,
    SIGNAL_STACK_BYTES = 128 << 10,
    /* What the runtime may need of the stack. A fault this near its end is an overflow. */
    STACK_RESERVE = 128 << 10,
    /* A speculative call may take this many ticks of its thread's time, or so many times the longest so far. */
    TICK_NANOSECONDS = 5000000,
    LEAST_TICKS = 8,
    SLACK = 4,
};

static const int CRASHES[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL};

static __thread struct {
    sigjmp_buf exit;
    volatile unsigned ticks;
    volatile bool may_overrun;
    char *stack;
    size_t stack_bytes;
    uintptr_t stack_floor;
    unsigned short x87_control;
    void *signal_stack;
    bool has_timer;
    timer_t timer;
} thread;

void rewarp_call_on_stack(void *data, void (*code)(void *), char *top);

static atomic_uint longest;
static struct sigaction earlier[NSIG];
static pthread_key_t thread_exit_key;

static void on_crash(int signal, siginfo_t *info, void *context)
{
    (void)context;
    if (!rewarp_is_model_running()) {
        /* The instruction faults again, and meets whoever had the signal before. */
        sigaction(signal, &earlier[signal], NULL);
        return;
    }
    bool has_overflowed = signal == SIGSEGV && thread.stack_floor - (uintptr_t)info->si_addr < STACK_RESERVE + FENCE_BYTES;
    siglongjmp(thread.exit, has_overflowed ? OVERFLOWED : signal);
}

/* Anywhere but in the model's own code a lock may be held, so it tries again at the next tick. */
static void on_tick(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)info;
    unsigned ticks = ++thread.ticks;
    char *place = (char *)((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
    if (thread.may_overrun && ticks > LEAST_TICKS && ticks > SLACK * longest && rewarp_is_model_running() &&
        place >= rewarp_text_start && place < rewarp_text_end)
        siglongjmp(thread.exit, OVERRAN);
}

static void leave_thread(void *unused)
{
    (void)unused;
    if (thread.has_timer)
        timer_delete(thread.timer);
    sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
    free(thread.signal_stack);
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
    thread.stack_floor = (uintptr_t)thread.stack + STACK_RESERVE;
    __asm__("fnstcw %0" : "=m"(thread.x87_control));
}

static void start_timer(void)
{
    struct sigevent tick = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGVTALRM, ._sigev_un._tid = gettid()};
    struct timespec period = {.tv_nsec = TICK_NANOSECONDS};
    thread.has_timer = timer_create(CLOCK_THREAD_CPUTIME_ID, &tick, &thread.timer) == 0;
    if (thread.has_timer)
        timer_settime(thread.timer, 0, &(struct itimerspec){period, period}, NULL);
}

/* `enter` must tell the Rust half that the model is running, and that it no longer is when it returns. */
int rewarp_guard(void (*enter)(void *), void *data, bool may_overrun)
{
    if (!thread.stack_floor)
        prepare_thread();
    if (may_overrun && !thread.has_timer)
        start_timer();
    thread.ticks = 0, thread.may_overrun = may_overrun;
    int outcome = sigsetjmp(thread.exit, 0);
    if (outcome != RETURNED) {
        /* The call may have been in the middle of arithmetic on long doubles. */
        __asm__ volatile("fninit; fldcw %0" : : "m"(thread.x87_control));
        return outcome;
    }
    rewarp_call_on_stack(data, enter, thread.stack + thread.stack_bytes - TOP_MARGIN);
    if (thread.ticks > longest)
        longest = thread.ticks;
    return RETURNED;
}

/* Leaves the call at once if the runtime might not fit on the stack, or if it has overrun. */
void rewarp_check_in(void)
{
    if ((uintptr_t)__builtin_frame_address(0) < thread.stack_floor)
        siglongjmp(thread.exit, OVERFLOWED);
    if (thread.ticks > LEAST_TICKS && thread.may_overrun && thread.ticks > SLACK * longest)
        siglongjmp(thread.exit, OVERRAN);
}

_Noreturn void rewarp_escape(void)
{
    siglongjmp(thread.exit, ESCAPED);
}
