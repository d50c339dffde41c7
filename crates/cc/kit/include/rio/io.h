/* ROSS's checkpoint library. A model that names it links, and fails if it loads or stores. Rewarp has --snapshot instead. */
#pragma once

#include <ross.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { NONE, PRE_INIT, INIT, POST_INIT } io_load_type;
typedef void (*serialize_f)(void *state, void *buffer, tw_lp *);
typedef void (*deserialize_f)(void *state, void *buffer, tw_lp *);
typedef size_t (*model_size_f)(void *state, tw_lp *);

typedef struct {
    serialize_f serialize;
    deserialize_f deserialize;
    model_size_f model_size;
} io_lptype;

extern io_lptype *g_io_lp_types;
extern int g_io_number_of_files, g_io_events_buffered_per_rank;

void io_init(void);
void io_register_model_version(char *version);
void io_appending_job(void);
void io_load_checkpoint(char *name, io_load_type when);
void io_store_checkpoint(char *name, int file);

#ifdef __cplusplus
}
#endif
