/* Four linear congruential generators, combined. Every operation on floats is as in ROSS, so that draws have the same bits. */
#include <emmintrin.h>

static const uint32_t MODULI[4] = {2147483647, 2147483543, 2147483423, 2147483323};
static const uint32_t MULTIPLIERS[4] = {45991, 207707, 138556, 49689};
static const double RECIPROCALS[4] = {4.65661287524579692e-10, 4.65661310075985993e-10, 4.65661336096842131e-10, 4.65661357780891134e-10};

/* A stream is 2^72 draws long, and has segments of 2^41. */
enum { SEGMENT_BITS = 41, STREAM_BITS = 72 };

unsigned g_tw_nRNG_per_lp = 1, g_tw_nRNG_core_per_lp = 1;
tw_lpid g_tw_rng_default = 1;
tw_seed g_tw_rng_seed, g_tw_core_rng_seed;

/* The model's streams come from the first, and those for tie-breakers from the second. */
static tw_rng generator = {{11111111, 22222222, 33333333, 44444444}}, core_generator = {{55555555, 66666666, 77777777, 88888888}};

/* The multipliers that go back by a draw, and those that skip 2^n draws. */
static uint32_t inverses[4], skips[STREAM_BITS + 64][4];

static inline uint32_t multiply(uint64_t one, uint32_t other, int part)
{
    return (uint32_t)(one * other % MODULI[part]);
}

static void prepare_multipliers(void)
{
    for (int part = 0; part < 4; part++) {
        skips[0][part] = MULTIPLIERS[part];
        for (size_t bits = 1; bits < sizeof skips / sizeof *skips; bits++)
            skips[bits][part] = multiply(skips[bits - 1][part], skips[bits - 1][part], part);
        /* By Fermat's little theorem. */
        inverses[part] = 1;
        for (int bit = 0; bit < 32; bit++)
            if ((MODULI[part] - 2) >> bit & 1)
                inverses[part] = multiply(inverses[part], skips[bit][part], part);
    }
}

static uint32_t clamp(uint32_t seed, int part)
{
    return ROSS_MAX(1, ROSS_MIN(seed, MODULI[part] - 1));
}

/* Gives 1 where a comparison holds, and else 0. A branch would be mispredicted half of the time. */
static inline __m128d one_if(__m128d holds)
{
    return _mm_and_pd(holds, _mm_set_sd(1));
}

/* The draw that belongs to a state. */
static inline double combine(__m128i state)
{
    __m128d low = _mm_cvtepi32_pd(state) * _mm_loadu_pd(RECIPROCALS), zero = _mm_setzero_pd();
    __m128d high = _mm_cvtepi32_pd(_mm_unpackhi_epi64(state, state)) * _mm_loadu_pd(RECIPROCALS + 2);
    __m128d sum = _mm_sub_sd(low, _mm_unpackhi_pd(low, low));
    sum = _mm_add_sd(_mm_add_sd(sum, one_if(_mm_cmplt_sd(sum, zero))), high);
    sum = _mm_sub_sd(_mm_sub_sd(sum, one_if(_mm_cmpnlt_sd(sum, _mm_set_sd(1)))), _mm_unpackhi_pd(high, high));
    return _mm_cvtsd_f64(_mm_add_sd(sum, one_if(_mm_cmplt_sd(sum, zero))));
}

/* Multiplies the even lanes as parts `first` and `first + 2`. A modulus is just below 2^31, so the bits from there up fold into the
   others when multiplied by the gap. As the multipliers are small, what results is less than twice the modulus. */
static inline __m128i multiply_pair(__m128i lanes, int first)
{
    const uint32_t top = 1u << 31;
    __m128i product = _mm_mul_epu32(lanes, _mm_set_epi64x(MULTIPLIERS[first + 2], MULTIPLIERS[first]));
    __m128i folded = _mm_mul_epu32(_mm_srli_epi64(product, 31), _mm_set_epi64x(top - MODULI[first + 2], top - MODULI[first]));
    return folded + (product & _mm_set1_epi64x(top - 1));
}

static inline double step(int32_t state[4])
{
    __m128i old = _mm_loadu_si128((__m128i *)state), moduli = _mm_loadu_si128((const __m128i *)MODULI);
    __m128i less = _mm_sub_epi32(multiply_pair(old, 0) | _mm_slli_epi64(multiply_pair(_mm_srli_epi64(old, 32), 1), 32), moduli);
    __m128i next = _mm_add_epi32(less, _mm_srai_epi32(less, 31) & moduli);
    _mm_storeu_si128((__m128i *)state, next);
    return combine(next);
}

static inline double draw_tie_breaker(tw_lp *lp)
{
    return step(lp->rewarp_record->tie_breakers);
}

double rng_gen_val(tw_rng_stream *stream)
{
    stream->count++;
    return step(stream->Cg);
}

double rng_gen_reverse_val(tw_rng_stream *stream)
{
    stream->count--;
    for (int part = 0; part < 4; part++)
        stream->Cg[part] = (int32_t)multiply((uint32_t)stream->Cg[part], inverses[part], part);
    return combine(_mm_loadu_si128((__m128i *)stream->Cg));
}

void rng_init_generator(tw_rng_stream *stream, SeedType where, tw_rng *unused)
{
    for (int part = 0; part < 4; part++) {
        if (where == InitialSeed)
            stream->Lg[part] = stream->Ig[part];
        else if (where == NewSeed)
            stream->Lg[part] = (int32_t)multiply((uint32_t)stream->Lg[part], skips[SEGMENT_BITS][part], part);
        stream->Cg[part] = stream->Lg[part];
    }
}

void rng_set_seed(tw_rng_stream *stream, uint32_t *seed, tw_rng *unused)
{
    for (int part = 0; part < 4; part++)
        stream->Ig[part] = (int32_t)(seed[part] = clamp(seed[part], part));
    rng_init_generator(stream, InitialSeed, NULL);
}

void tw_rand_initial_seed(tw_rng_stream *stream, tw_lpid number, tw_rng *source)
{
    uint32_t seed[4];
    memcpy(seed, (source ? source : &generator)->seed, sizeof seed);
    for (; number; number &= number - 1)
#pragma GCC unroll 4
        for (int part = 0; part < 4; part++)
            seed[part] = multiply(seed[part], skips[STREAM_BITS + __builtin_ctzl(number)][part], part);
    stream->count = 0;
    rng_set_seed(stream, seed, NULL);
}

/* Only the first core stream is ever used. */
void tw_rand_init_streams(tw_lp *lp, unsigned streams, unsigned core_streams)
{
    if (streams > g_tw_nRNG_per_lp)
        fail("asked for more streams than g_tw_nRNG_per_lp");
    struct rewarp_lp_record *record = tw_calloc(TW_LOC, "streams", sizeof *record + streams * sizeof *lp->rng, 1);
    if (lp->rewarp_record)
        *record = *lp->rewarp_record;
    lp->rewarp_record = record, lp->rng = record->streams;
    for (unsigned i = 0; i < streams; i++)
        tw_rand_initial_seed(&lp->rng[i], lp->gid * g_tw_nRNG_per_lp + i, &generator);
    /* ROSS counts the model's streams in 32 bits. */
    tw_rng_stream core;
    tw_rand_initial_seed(&core, (uint32_t)(g_tw_nRNG_per_lp * g_tw_total_lps) + lp->gid * g_tw_nRNG_core_per_lp, &core_generator);
    memcpy(record->tie_breakers, core.Cg, sizeof core.Cg);
}

void rng_get_state(tw_rng_stream *stream, uint32_t *state)
{
    memcpy(state, stream->Cg, sizeof stream->Cg);
}

void rng_put_state(tw_rng_stream *stream, uint32_t *state)
{
    memcpy(stream->Cg, state, sizeof stream->Cg);
}

void rng_write_state(tw_rng_stream *stream, FILE *file)
{
    fprintf(file, "%u %u %u %u \n", stream->Cg[0], stream->Cg[1], stream->Cg[2], stream->Cg[3]);
}

/* A range that runs backwards gives 0. */
long tw_rand_integer(tw_rng_stream *stream, long least, long most)
{
    long end = most + (most < LONG_MAX);
    return end > least ? least + (long)(rng_gen_val(stream) * (end - least)) : 0;
}

unsigned long tw_rand_ulong(tw_rng_stream *stream, unsigned long least, unsigned long most)
{
    unsigned long end = most + (most < ULONG_MAX);
    return end >= least ? least + (unsigned long)(rng_gen_val(stream) * (end - least)) : 0;
}

long tw_rand_binomial(tw_rng_stream *stream, long trials, double chance)
{
    long successes = 0;
    while (trials-- > 0)
        successes += rng_gen_val(stream) <= chance;
    return successes;
}

long tw_rand_geometric(tw_rng_stream *stream, double chance)
{
    long trials = 1;
    while (rng_gen_val(stream) > chance)
        trials++;
    return trials;
}

long tw_rand_poisson(tw_rng_stream *stream, double mean)
{
    long count = 0;
    for (double least = exp(-mean), product = rng_gen_val(stream); product >= least; product *= rng_gen_val(stream))
        count++;
    return count;
}

double tw_rand_exponential(tw_rng_stream *stream, double mean)
{
    return -mean * log(rng_gen_val(stream));
}

double tw_rand_pareto(tw_rng_stream *stream, double shape, double scale)
{
    return scale / pow(rng_gen_val(stream), 1 / shape);
}

double tw_rand_weibull(tw_rng_stream *stream, double mean, double shape)
{
    return mean / tgamma(1 + 1 / shape) * pow(-log(rng_gen_val(stream)), 1 / shape);
}

/* Cheng's algorithm GB. */
static double gamma_above_one(tw_rng_stream *stream, double shape)
{
    const double spread = 1 / sqrt(2 * shape - 1), theta = 4.5;
    for (;;) {
        double first = rng_gen_val(stream), second = rng_gen_val(stream);
        double exponent = spread * log(first / (1 - first)), value = shape * exp(exponent);
        double product = first * first * second, bound = shape - log(4) + (shape + 1 / spread) * exponent - value;
        if (bound + (1 + log(theta)) - theta * product >= 0 || bound >= log(product))
            return value;
    }
}

/* Ahrens and Dieter's algorithm GS. */
static double gamma_below_one(tw_rng_stream *stream, double shape)
{
    const double total = (exp(1) + shape) / exp(1);
    for (;;) {
        double point = total * rng_gen_val(stream);
        double value = point <= 1 ? pow(point, 1 / shape) : -log((total - point) / shape);
        if (rng_gen_val(stream) <= (point <= 1 ? exp(-value) : pow(value, shape - 1)))
            return value;
    }
}

double tw_rand_gamma(tw_rng_stream *stream, double shape, double scale)
{
    if (shape == 1)
        return tw_rand_exponential(stream, scale);
    return scale * (shape > 1 ? gamma_above_one : gamma_below_one)(stream, shape);
}

/* Box and Muller's transform. */
double tw_rand_normal01(tw_rng_stream *stream, unsigned *draws)
{
    bool is_first = stream->tw_normal_flipflop = !stream->tw_normal_flipflop;
    if (is_first) {
        stream->tw_normal_u1 = rng_gen_val(stream);
        stream->tw_normal_u2 = rng_gen_val(stream);
    }
    *draws = is_first ? 2 : 0;
    double radius = sqrt(-2 * log(stream->tw_normal_u1)), angle = tw_opi * stream->tw_normal_u2;
    return radius * (is_first ? sin(angle) : cos(angle));
}

double tw_rand_normal_sd(tw_rng_stream *stream, double mean, double deviation, unsigned *draws)
{
    return mean + tw_rand_normal01(stream, draws) * deviation;
}

double tw_rand_lognormal(tw_rng_stream *stream, double mean, double deviation, unsigned *draws)
{
    return exp(tw_rand_normal_sd(stream, mean, deviation, draws));
}
