/* What Rewarp offers beyond the interfaces of ROOT-Sim and ROSS. All of it is optional. */
#pragma once

#include <stddef.h>
#include <stdint.h>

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
/* A level that also gives its maximum. Its changes are applied in event order, which costs about as much as printing does. */
#define REWARP_LEVEL_WITH_MAXIMUM(name) REWARP_STATISTIC(name, 3, 0, 0, 0)
/* The summary of its values, and their p50, p90, p99 and p99.9 to within 0.4%. It needs no range. */
#define REWARP_QUANTILES(name) REWARP_STATISTIC(name, 4, 0, 0, 0)

/* Each of these follows the declaration of a statistic, and refines it. */

/* Other percentiles for quantiles to report, as in REWARP_PERCENTILES(wait, "95, 99.99"). */
#define REWARP_PERCENTILES(name, list) REWARP_REFINE(name, 0, list)
/* Keeps it for each class, as in REWARP_BY_CLASS(wait, "urgent, routine"). See rewarp_add_in_class. */
#define REWARP_BY_CLASS(name, list) REWARP_REFINE(name, 1, list)
/* Keeps it for each LP. rewarp_add adds to that of the running LP. */
#define REWARP_BY_LP(name) REWARP_REFINE(name, 2, "")

/* Names a measure for tables and the page to lead with, and its unit or "", as in REWARP_MAIN_MEASURE("wait.p99", "minutes").
   It stands outside any function, on a line of its own. */
#define REWARP_MAIN_MEASURE(pattern, unit) REWARP_MAIN_MEASURE_AT(__LINE__, pattern, unit)

/* Adds a value to a statistic, in a handler. It conflicts with nothing, and values from within the warm-up are left out. */
#define rewarp_add(name, value) rewarp_add_to_statistic(rewarp_statistic_##name, value)
/* The same for a statistic with classes, which are numbered from 0. */
#define rewarp_add_in_class(name, index, value) rewarp_add_to_class(rewarp_statistic_##name, index, value)

/* A draw from between 0 and 1, exclusive, for one purpose and one item, such as the "service" of this LP's customer `number`.
   It depends only on the seed, the LP, the name and the number, so that the customer gets the same draw under every plan.
   The name must be a string literal. */
#define rewarp_stream(name, number) rewarp_draw_from_stream("" name, number)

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

/* Outside any function: declares a table for --records. Its rows are a struct, and its columns some of the members:

       REWARP_TABLE(visits, struct visit, REWARP_COLUMN(patient), REWARP_COLUMN(wait));

   A column is an integer, a float, a double, a bool or an array of char. */
#define REWARP_TABLE(name, type, ...)                                                                   \
    static unsigned rewarp_table_##name;                                                                \
    __attribute__((constructor)) static void rewarp_declare_table_##name(void)                          \
    {                                                                                                   \
        typedef type rewarp_row;                                                                        \
        const struct rewarp_column columns[] = {__VA_ARGS__};                                           \
        rewarp_table_##name = rewarp_declare_table(#name, columns, sizeof columns / sizeof *columns);   \
    }                                                                                                   \
    typedef type rewarp_row_##name
#define REWARP_COLUMN(member) \
    {#member, REWARP_CLASS(((rewarp_row *)0)->member), offsetof(rewarp_row, member), sizeof(((rewarp_row *)0)->member)}

/* Logs a row, in a handler. The rest of the arguments initialise it: rewarp_record(visits, .patient = 7, .wait = now - since). */
#define rewarp_record(name, ...)                                                    \
    do {                                                                            \
        const rewarp_row_##name rewarp_row = {__VA_ARGS__};                         \
        rewarp_add_record(rewarp_table_##name, &rewarp_row, sizeof rewarp_row);     \
    } while (0)

/* In a handler: leaves it, and fails the run with this message if the event commits. Elsewhere it ends the program. */
__attribute__((noreturn)) void rewarp_fail(const char *message);

/* Outside any function: names the function that gets what handlers pass to rewarp_defer, when their events have committed. It
   runs once for each, in event order, so it may do what cannot be undone. It must change nothing that handlers read. */
#define REWARP_ON_COMMIT(action)                                           \
    __attribute__((constructor)) static void rewarp_declare_on_commit(void) \
    {                                                                      \
        rewarp_declare_action(action);                                     \
    }                                                                      \
    struct rewarp_on_commit
void rewarp_defer(unsigned type, const void *content, unsigned size);
void rewarp_declare_action(void (*action)(uint64_t lp, unsigned type, const void *content, unsigned size));

struct rewarp_column {
    const char *name;
    unsigned kind;
    size_t offset, size;
};

/* 0 for a signed integer, 1 for an unsigned one, 2 for floating point, 3 for a bool and 4 for text. */
#ifdef __cplusplus
extern "C++" {
template <class T> struct rewarp_class {
    static_assert(sizeof(T) <= 8, "a column is an integer, a float, a double, a bool or an array of char");
    static unsigned get() { return T(0.5) != T(0) ? 2 : T(-1) < T(1) ? 0 : 1; }
};
template <> struct rewarp_class<bool> {
    static unsigned get() { return 3; }
};
template <size_t N> struct rewarp_class<char[N]> {
    static unsigned get() { return 4; }
};
}
#define REWARP_CLASS(member) rewarp_class<decltype(member)>::get()
#else
#define REWARP_CLASS(member)                                                                                        \
    _Generic(&(member), char *: (char)-1 > 0, signed char *: 0, short *: 0, int *: 0, long *: 0, long long *: 0,    \
             unsigned char *: 1, unsigned short *: 1, unsigned *: 1, unsigned long *: 1, unsigned long long *: 1,   \
             float *: 2, double *: 2, _Bool *: 3, char (*)[sizeof(member)]: 4)
#endif

unsigned rewarp_declare_table(const char *name, const struct rewarp_column *columns, size_t count);
void rewarp_add_record(unsigned table, const void *row, size_t size);
void rewarp_declare_branch_event(unsigned type);
unsigned rewarp_declare_statistic(const char *name, unsigned kind, double start, double end, size_t bins);
void rewarp_add_to_statistic(unsigned number, double value);
void rewarp_add_to_class(unsigned number, size_t index, double value);
double rewarp_draw_from_stream(const char *name, unsigned long long number);
void rewarp_refine_statistic(const char *name, unsigned how, const char *list);
void rewarp_declare_main_measure(unsigned line, const char *pattern, const char *unit);

#define REWARP_REFINE(name, how, list)                                          \
    __attribute__((constructor)) static void rewarp_refine_##how##_##name(void) \
    {                                                                           \
        (void)rewarp_statistic_##name;                                          \
        rewarp_refine_statistic(#name, how, list);                              \
    }                                                                           \
    struct rewarp_statistic

#define REWARP_MAIN_MEASURE_AT(line, pattern, unit) REWARP_MAIN_MEASURE_ON(line, pattern, unit)
#define REWARP_MAIN_MEASURE_ON(line, pattern, unit)                           \
    __attribute__((constructor)) static void rewarp_main_measure_##line(void) \
    {                                                                         \
        rewarp_declare_main_measure(line, pattern, unit);                     \
    }                                                                         \
    struct rewarp_statistic

#define REWARP_STATISTIC(name, kind, start, end, bins)                                      \
    static unsigned rewarp_statistic_##name;                                                \
    __attribute__((constructor)) static void rewarp_register_##name(void)                   \
    {                                                                                       \
        rewarp_statistic_##name = rewarp_declare_statistic(#name, kind, start, end, bins); \
    }                                                                                       \
    struct rewarp_statistic

#ifdef __cplusplus
}
#endif
