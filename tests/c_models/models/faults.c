/* LP 1 does what --flaw says at time 2, unless LP 0 has told it not to at time 1, as it does without --commit. */
#include <unistd.h>

#include "common.h"

enum { SLOW = 2, MEND, RISK };

static char *flaw = "";
static bool commits;
static FILE *letters;
static volatile int zero;

static error_t parse(int key, char *value, struct argp_state *state)
{
    if (key == 128 && !strcmp(value, "error"))
        argp_error(state, "no %s, please", value);
    if (key == 128 && !strcmp(value, "failure"))
        argp_failure(state, 1, ENOENT, "no %s", value);
    if (key == 128 && !strcmp(value, "usage"))
        argp_usage(state);
    if (key == 128 && !strcmp(value, "quit"))
        exit(1);
    if (key == 128 && !strcmp(value, "letters"))
        letters = fmemopen("abcd", 4, "r");
    flaw = key == 128 ? value : flaw, commits |= key == 129;
    return key == 128 || key == 129 ? 0 : ARGP_ERR_UNKNOWN;
}

static const struct argp_option options[] = {{"flaw", 128, "NAME", 0, 0, 0}, {"commit", 129, 0, 0, 0, 0}, {0}};
struct argp model_argp = {.options = options, .parser = parse};

static int descend(volatile char *above)
{
    volatile char frame[200] = {*above};
    return zero == 1 ? 0 : descend(frame) + (int)Random() + frame[1];
}

__attribute__((noipa)) static void smash(int length)
{
    char local[16];
    memset(local, -1, (size_t)length), puts(local);
}

static void misbehave(volatile int *state, simtime_t now)
{
    puts("before the flaw");
    if (!strcmp(flaw, "file"))
        assert(!fopen("absent/journal", "w") && !fopen(".", "w")), fclose(fopen("journal", "a"));
    if (!strcmp(flaw, "exit"))
        exit(3);
    if (!strcmp(flaw, "abort"))
        abort();
    assert(strcmp(flaw, "assert"));
    if (!strcmp(flaw, "segfault"))
        *(volatile int *)(uintptr_t)zero = 1;
    if (!strcmp(flaw, "library"))
        *state = (int)strlen((char *)(uintptr_t)zero);
    if (!strcmp(flaw, "payload"))
        ScheduleNewEvent(0, now, HOP, (void *)(uintptr_t)zero, 8);
    if (!strcmp(flaw, "division"))
        *state = (int)now / zero;
    if (!strcmp(flaw, "stack"))
        *state = descend("");
    if (!strcmp(flaw, "free"))
        free((void *)state), free((char *)state + zero);
    if (!strcmp(flaw, "copy"))
        memmove((char *)state, (char *)state + 1, (unsigned)zero - 1);
    if (!strcmp(flaw, "stray"))
        n_prc_tot = 0;
    if (!strcmp(flaw, "smash"))
        smash(1 << 30);
    if (!strcmp(flaw, "realloc"))
        state = realloc((void *)(uintptr_t)(zero + 64), 8), *state = 1;
    if (!strcmp(flaw, "input"))
        fgetc(stdin);
    if (!strcmp(flaw, "scan"))
        (void)!scanf("%d", (int *)state);
    if (!strcmp(flaw, "past"))
        ScheduleNewEvent(0, now - 1, HOP, NULL, 0);
    while (!strcmp(flaw, "drawing-loop"))
        Random();
    if (!strcmp(flaw, "loop"))
        for (;;)
            ;
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, int *is_mended)
{
    (void)content, (void)size;
    if (type == INIT) {
        SetState(calloc(1, sizeof *is_mended));
        if (letters)
            putchar(fgetc(letters));
        ScheduleNewEvent(me, me == 0 ? 1 : 2, me == 0 ? SLOW : RISK, NULL, 0);
    } else if (type == SLOW && !commits) {
        usleep(20000);
        ScheduleNewEvent(1, now + 0.5, MEND, NULL, 0);
    } else if (type == MEND) {
        *is_mended = 1;
    } else if (type == RISK && *is_mended) {
        puts("mended");
    } else if (type == RISK) {
        misbehave(is_mended, now);
    }
}
