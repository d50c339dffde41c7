/* Version 2.1. */
#pragma once

#include <rewarp/v2.h>

/* Only CAP_LPS, CAP_SEED, CAP_DETERMINISTIC_SEED and CAP_ECS are available: the others depend on how a model is run. */
enum capability_t {
    CAP_SCHEDULER, CAP_CKTRM_MODE, CAP_LPS_DISTRIBUTION, CAP_STATS, CAP_STATE_SAVING, CAP_THREADS, CAP_LPS, CAP_OUTPUT_DIR, CAP_P,
    CAP_GVT, CAP_GVT_SNAPSHOT_CYCLES, CAP_SEED, CAP_VERBOSE, CAP_NPWD, CAP_FULL, CAP_INC, CAP_A, CAP_SIMULATION_TIME,
    CAP_DETERMINISTIC_SEED, CAP_SERIAL, CAP_CORE_BINDING, CAP_PREEMPTION, CAP_ECS, CAP_LINUX_MODULES, CAP_LP_REBINDING, CAP_MPI,
    CAP_SILENT
};

struct capability_info_t {
    enum capability_t capability;
    __extension__ union {
        const char *output_dir;
        int scheduler, gvt_time_period, simulation_time, lps_distribution, state_saving, checkpointing, ckpt_period;
        int termination_mode, verbose, stats, lps;
        __UINT64_TYPE__ seed;
    };
};

bool CapabilityAvailable(enum capability_t which, struct capability_info_t *info) REWARP_AS(v2_capability);
