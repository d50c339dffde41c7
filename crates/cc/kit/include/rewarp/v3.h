/* Version 3. A model has its own main, which calls RootsimInit and RootsimRun. */
#pragma once

#include <rewarp/redirect.h>

#include <float.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define SIMTIME_MAX DBL_MAX

typedef double simtime_t;
typedef uint64_t lp_id_t;
typedef void (*ProcessEvent_t)(lp_id_t me, simtime_t now, unsigned event_type, const void *event_content,
                               unsigned event_size, void *st);
typedef bool (*CanEnd_t)(lp_id_t me, const void *snapshot);
typedef void (*PerformOutput_t)(lp_id_t me, unsigned output_type, const void *output_content, unsigned output_size);

enum rootsim_event { LP_INIT = 65534, LP_FINI };
enum log_level { LOG_TRACE, LOG_DEBUG, LOG_INFO, LOG_WARN, LOG_ERROR, LOG_FATAL, LOG_SILENT };
enum synchronization_algorithm { SERIAL = 1, TIME_WARP };

/* Zero leaves a choice to the engine. The period of GVT, the log and the statistics file are not used. */
struct simulation_configuration {
    lp_id_t lps;
    unsigned n_threads;
    simtime_t termination_time;
    unsigned gvt_period;
    enum log_level log_level;
    FILE *logfile;
    const char *stats_file;
    unsigned ckpt_interval;
    bool core_binding;
    /* Either of these two makes the run serial. */
    enum synchronization_algorithm synchronization;
    bool serial;
    ProcessEvent_t dispatcher;
    CanEnd_t committed;
    /* Gets what was given to ScheduleOutput, when that event commits. Branches of ROOT-Sim differ on its name. */
    __extension__ union {
        PerformOutput_t output_callback, perform_output;
    };
    /* The default for --seed, unless it is 0. */
    uint64_t prng_seed;
};

int RootsimInit(const struct simulation_configuration *conf) REWARP_AS(v3_init);
int RootsimRun(void) REWARP_AS(v3_run);
void RootsimStop(void) REWARP_AS(v3_stop);

void ScheduleNewEvent(lp_id_t receiver, simtime_t timestamp, unsigned event_type, const void *event_content,
                      unsigned event_size) REWARP_AS(schedule);
void ScheduleOutput(unsigned output_type, const void *output_content, unsigned output_size) REWARP_AS(v3_output);
void SetState(void *new_state) REWARP_AS(set_state);

void *rs_malloc(size_t req_size) REWARP_AS(v3_malloc);
void *rs_calloc(size_t nmemb, size_t size) REWARP_AS(v3_calloc);
void *rs_realloc(void *ptr, size_t req_size) REWARP_AS(v3_realloc);
void rs_free(void *ptr) REWARP_AS(free);
