/* ROSS's generator, L'Ecuyer and Andres' CLCG4, and its distributions. */
#pragma once

typedef int32_t *tw_seed;
typedef enum SeedType { InitialSeed, LastSeed, NewSeed } SeedType;

struct tw_rng {
    int32_t seed[4];
};

struct tw_rng_stream {
    /* The draws so far, less those reversed. */
    unsigned long count;
    /* The state now, at the start of the stream, and at the start of its current segment. */
    int32_t Cg[4], Ig[4], Lg[4];
    /* Normal draws come in pairs, from these two uniform ones. */
    double tw_normal_u1, tw_normal_u2;
    int tw_normal_flipflop;
};

extern unsigned g_tw_nRNG_per_lp, g_tw_nRNG_core_per_lp;
extern tw_lpid g_tw_rng_default;
extern tw_seed g_tw_rng_seed, g_tw_core_rng_seed;

void tw_rand_init_streams(tw_lp *, unsigned streams, unsigned core_streams);
void tw_rand_initial_seed(tw_rng_stream *, tw_lpid number, tw_rng *);
void rng_init_generator(tw_rng_stream *, SeedType, tw_rng *);
void rng_set_seed(tw_rng_stream *, uint32_t *seed, tw_rng *);
void rng_get_state(tw_rng_stream *, uint32_t *state);
void rng_put_state(tw_rng_stream *, uint32_t *state);
void rng_write_state(tw_rng_stream *, FILE *);

double rng_gen_val(tw_rng_stream *);
double rng_gen_reverse_val(tw_rng_stream *);
#define tw_rand_unif(stream) rng_gen_val(stream)
#define tw_rand_reverse_unif(stream) rng_gen_reverse_val(stream)

/* Twice pi, to as many digits as ROSS's draws have it. */
#define tw_opi 6.28318530718

long tw_rand_integer(tw_rng_stream *, long least, long most);
unsigned long tw_rand_ulong(tw_rng_stream *, unsigned long least, unsigned long most);
long tw_rand_binomial(tw_rng_stream *, long trials, double chance);
long tw_rand_geometric(tw_rng_stream *, double chance);
long tw_rand_poisson(tw_rng_stream *, double mean);
double tw_rand_exponential(tw_rng_stream *, double mean);
double tw_rand_pareto(tw_rng_stream *, double shape, double scale);
double tw_rand_gamma(tw_rng_stream *, double shape, double scale);
double tw_rand_weibull(tw_rng_stream *, double mean, double shape);

/* These also give how many uniform draws they have made. */
double tw_rand_normal01(tw_rng_stream *, unsigned *draws);
double tw_rand_normal_sd(tw_rng_stream *, double mean, double deviation, unsigned *draws);
double tw_rand_lognormal(tw_rng_stream *, double mean, double deviation, unsigned *draws);
