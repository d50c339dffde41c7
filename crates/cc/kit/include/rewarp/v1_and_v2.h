/* What versions 1 and 2 have in common. A model defines ProcessEvent and OnGVT, with parameter types of its own choice. */
#pragma once

#include <rewarp/redirect.h>

#include <float.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define INIT 0
#define INFTY DBL_MAX

typedef double simtime_t;

/* The number of LPs. */
extern unsigned n_prc_tot;

extern void (*ScheduleNewEvent)(unsigned receiver, simtime_t timestamp, unsigned event_type, void *event_content,
                                unsigned event_size);
void SetState(void *new_state) REWARP_AS(set_state);

/* Draws from the running LP's stream. */
double Random(void) REWARP_AS(v2_random);
int RandomRange(int min, int max) REWARP_AS(v2_range);
int RandomRangeNonUniform(int x, int min, int max) REWARP_AS(v2_skewed_range);
double Expent(double mean) REWARP_AS(v2_exponential);
double Normal(void) REWARP_AS(v2_normal);
double Gamma(int ia) REWARP_AS(v2_gamma);
/* Exponential, with mean 1. */
double Poisson(void) REWARP_AS(v2_unit_exponential);
int Zipf(double skew, int limit) REWARP_AS(v2_zipf);
