/* A model's flags. The types are also in `interfaces/ross/options.rs`. */
#pragma once

typedef enum tw_opttype {
    TWOPTTYPE_GROUP = 1,
    TWOPTTYPE_ULONG,
    TWOPTTYPE_ULONGLONG,
    TWOPTTYPE_UINT,
    TWOPTTYPE_STIME,
    TWOPTTYPE_DOUBLE,
    TWOPTTYPE_CHAR,
    TWOPTTYPE_FLAG
} tw_opttype;

typedef struct tw_optdef {
    tw_opttype type;
    const char *name, *help;
    void *value;
} tw_optdef;

#define TWOPT_GROUP(heading) {TWOPTTYPE_GROUP, NULL, heading, NULL}
#define TWOPT_ULONG(name, variable, help) {TWOPTTYPE_ULONG, name, help, &(variable)}
#define TWOPT_ULONGLONG(name, variable, help) {TWOPTTYPE_ULONGLONG, name, help, &(variable)}
#define TWOPT_UINT(name, variable, help) {TWOPTTYPE_UINT, name, help, &(variable)}
#define TWOPT_STIME(name, variable, help) {TWOPTTYPE_STIME, name, help, &(variable)}
#define TWOPT_DOUBLE(name, variable, help) {TWOPTTYPE_DOUBLE, name, help, &(variable)}
#define TWOPT_CHAR(name, variable, help) {TWOPTTYPE_CHAR, name, help, &(variable)}
#define TWOPT_FLAG(name, variable, help) {TWOPTTYPE_FLAG, name, help, &(variable)}
#define TWOPT_END() {(tw_opttype)0, NULL, NULL, NULL}

void tw_opt_add(const tw_optdef *options) REWARP_AS(ross_add_options);
