/* What Rewarp offers beyond ROOT-Sim's interface, under any version of it. All of it is optional. */
#pragma once

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Each of these declares a statistic, outside any function. The run's report has it under that name. */

/* The count, sum, minimum, maximum, mean and variance of its values. */
#define REWARP_SUMMARY(name) REWARP_STATISTIC(name, 0, 0, 0, 0)
/* The mean over time of a level, such as the length of all queues. It starts at 0, and each value raises or lowers it. */
#define REWARP_LEVEL(name) REWARP_STATISTIC(name, 1, 0, 0, 0)
/* How many of its values fall in each of so many equal parts of a range. */
#define REWARP_HISTOGRAM(name, start, end, bins) REWARP_STATISTIC(name, 2, start, end, bins)

/* Adds a value to a statistic, in a handler. It conflicts with nothing, and values from within the warm-up are left out. */
#define rewarp_add(name, value) rewarp_add_to_statistic(rewarp_statistic_##name, value)

/* A model may define this, to promise the least delay of any event that an LP sends to another, and that no LP reaches into
   another's memory. It is called once, after the model has read its flags. */
double rewarp_lookahead(void);

/* Outside any function: when --branch changes a flag, each LP gets an event of this type, with no content, at the branch's time. */
#define REWARP_BRANCH_EVENT(type)                                          \
    __attribute__((constructor)) static void rewarp_declare_reaction(void) \
    {                                                                      \
        rewarp_declare_branch_event(type);                                 \
    }                                                                      \
    struct rewarp_branch_event

void rewarp_declare_branch_event(unsigned type);
unsigned rewarp_declare_statistic(const char *name, unsigned kind, double start, double end, size_t bins);
void rewarp_add_to_statistic(unsigned number, double value);

#define REWARP_STATISTIC(name, kind, start, end, bins)                                      \
    static unsigned rewarp_statistic_##name;                                                \
    __attribute__((constructor)) static void rewarp_declare_##name(void)                    \
    {                                                                                       \
        rewarp_statistic_##name = rewarp_declare_statistic(#name, kind, start, end, bins); \
    }                                                                                       \
    struct rewarp_statistic

#ifdef __cplusplus
}
#endif
