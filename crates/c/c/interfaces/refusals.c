/* argp's error functions. They must not exit, since MPI has to be ended, and one rank reports for all. */
#include <argp.h>
#include <setjmp.h>
#include <string.h>

#include "runtime.h"

static const char REFUSED[] = "the model has refused its flags";

static _Thread_local jmp_buf *refusal_jump;
static char reason[REWARP_SMALL];

const char *rewarp_catch_refusal(bool (*parse)(int, char **), int count, char **arguments)
{
    jmp_buf here;
    if (setjmp(here)) {
        refusal_jump = NULL;
        return *reason ? reason : REFUSED;
    }
    refusal_jump = &here;
    bool is_accepted = parse(count, arguments);
    refusal_jump = NULL;
    return is_accepted ? NULL : REFUSED;
}

void rewarp_refuse_if_parsing(void)
{
    if (refusal_jump)
        longjmp(*refusal_jump, 1);
}

static void explain(int code, const char *format, va_list arguments)
{
    size_t length = format ? (vsnprintf(reason, sizeof reason, format, arguments), strlen(reason)) : 0;
    snprintf(reason + length, sizeof reason - length, "%s%s", code && length ? ": " : "", code ? strerror(code) : "");
}

/* Outside that parse the model is using argp by itself, and gets the library's functions. */

void rewarp_argp_error(const struct argp_state *state, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    explain(0, format, arguments);
    va_end(arguments);
    rewarp_refuse_if_parsing();
    argp_error(state, "%s", reason);
}

void rewarp_argp_failure(const struct argp_state *state, int status, int code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    explain(code, format, arguments);
    va_end(arguments);
    if (status)
        rewarp_refuse_if_parsing();
    argp_failure(state, status, 0, "%s", reason);
    *reason = 0;
}

void rewarp_argp_state_help(const struct argp_state *state, FILE *stream, unsigned flags)
{
    if (flags & ARGP_HELP_EXIT_ERR)
        rewarp_refuse_if_parsing();
    argp_state_help(state, stream, flags);
}

void rewarp_argp_usage(const struct argp_state *state)
{
    rewarp_argp_state_help(state, stderr, ARGP_HELP_STD_USAGE);
}
