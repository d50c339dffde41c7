/* The model's own signal handlers. One may interrupt an event, and must not become a part of it. */
#include <signal.h>

#include "runtime.h"

typedef void handler(int, siginfo_t *, void *);

void rewarp_outside_call(handler *act, int signal, siginfo_t *info, void *context);

/* A handler that takes only the number is called in the same way. */
static handler *volatile handlers[NSIG];

static void relay(int signal, siginfo_t *info, void *context)
{
    rewarp_outside_call(handlers[signal], signal, info, context);
}

static bool is_function(const struct sigaction *action)
{
    return action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN;
}

int rewarp_seen_sigaction(int signal, const struct sigaction *action, struct sigaction *earlier)
{
    rewarp_require_serial("changed a signal's handler");
    if (signal <= 0 || signal >= NSIG)
        return sigaction(signal, action, earlier);
    handler *before = handlers[signal];
    struct sigaction relayed;
    if (action && is_function(action)) {
        relayed = *action, handlers[signal] = action->sa_sigaction;
        relayed.sa_sigaction = relay, action = &relayed;
    }
    int outcome = sigaction(signal, action, earlier);
    if (outcome == 0 && earlier && earlier->sa_sigaction == relay)
        earlier->sa_sigaction = before;
    return outcome;
}

static sighandler_t install(int signal, sighandler_t act, int flags)
{
    struct sigaction action = {.sa_handler = act, .sa_flags = flags}, earlier;
    return rewarp_seen_sigaction(signal, &action, &earlier) == 0 ? earlier.sa_handler : SIG_ERR;
}

sighandler_t rewarp_seen_signal(int signal, sighandler_t act)
{
    return install(signal, act, SA_RESTART);
}

/* What `signal` stands for in strict C. */
sighandler_t rewarp_seen___sysv_signal(int signal, sighandler_t act)
{
    return install(signal, act, SA_RESETHAND | SA_NODEFER);
}

static struct sigaction interrupt;

void rewarp_note_interrupt(void)
{
    sigaction(SIGINT, NULL, &interrupt);
}

void rewarp_restore_interrupt(void)
{
    if (is_function(&interrupt))
        sigaction(SIGINT, &interrupt, NULL);
}
