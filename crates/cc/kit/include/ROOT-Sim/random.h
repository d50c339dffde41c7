/* Version 3's random numbers. A model keeps each stream in an LP's state, so that it rolls back. */
#pragma once

#include <rewarp/redirect.h>

#include <stdint.h>

struct rng_t {
    uint64_t state[4];
};

void initialize_stream(unsigned stream, struct rng_t *ctx) REWARP_AS(v3_seed);
uint64_t RandomU64(struct rng_t *ctx) REWARP_AS(v3_bits);
double Random(struct rng_t *ctx) REWARP_AS(v3_random);
double Normal(struct rng_t *ctx) REWARP_AS(v3_normal);
int RandomRange(struct rng_t *ctx, int min, int max) REWARP_AS(v3_range);
int RandomRangeNonUniform(struct rng_t *ctx, int x, int min, int max) REWARP_AS(v3_skewed_range);
double Gamma(struct rng_t *ctx, unsigned ia) REWARP_AS(v3_gamma);
/* Exponential, with mean 1. */
double Poisson(struct rng_t *ctx) REWARP_AS(v3_unit_exponential);
unsigned Zipf(struct rng_t *ctx, double skew, unsigned limit) REWARP_AS(v3_zipf);

#define Expent(ctx, mean) ((mean) * Poisson(ctx))
