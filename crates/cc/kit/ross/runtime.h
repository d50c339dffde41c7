/* What the parts of this library share, and what they call of the runtime: see its `interfaces/ross`. */
#pragma once

/* The kinds of call that are no event of the model's. Also in `interfaces/ross/mod.rs`. */
#define KIND_INIT UINT32_MAX
#define KIND_FINAL (UINT32_MAX - 1)
#define KIND_PRE_RUN (UINT32_MAX - 2)

/* All that the library changes of an LP. With the start of the first stream, it fills one line of the cache. */
struct rewarp_lp_record {
    double last_time;
    uint64_t events;
    int32_t tie_breakers[4];
    tw_rng_stream streams[];
};

typedef void process_f(uint64_t id, double now, uint32_t kind, void *message, uint32_t bytes, tw_lp *lp);

void rewarp_ross_start_program(void);
void rewarp_ross_add_tuning_options(const tw_optdef *options);

/* Sets all options, leaves the operands, and gives the seed. It exits if the flags are bad, or ask for help. */
uint64_t rewarp_ross_parse(int *argc, char ***argv, double *end);

/* Exits as for a bad flag. */
_Noreturn void rewarp_ross_refuse(const char *why);

void rewarp_ross_run(const tw_lp *lps, uint64_t count, double end, bool is_serial, process_f *process, const char *callers);

/* Starts a call's list of new events, its drafts. Each has a message of `bytes`, which lies `offset` after it. */
void rewarp_ross_open(uint32_t kind, size_t offset, size_t bytes);

/* Adds one of zeros, and gives it with the kind of the call. It is null outside a handler, or if there is no room. */
struct drafted {
    tw_event *event;
    uint32_t kind;
} rewarp_ross_draft(void);
bool rewarp_ross_is_draft(const tw_event *event);

/* Sends those that are to be sent. */
void rewarp_ross_close(void);

void rewarp_ross_send_pre_run(void);
void rewarp_ross_stop(void);
bool rewarp_ross_is_in_handler(void);

void rewarp_set_state(void *root);

/* Ends the running event as a fault, or outside a handler the program. */
_Noreturn void rewarp_fail(const char *cause);

/* The same with a `format`, which follows "it". */
static _Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2), cold));
