/* The GNU C library's generators, which all LPs share in ROSS. Here their states are globals, and so roll back. */

/* `random` is a lagged Fibonacci generator. */
enum { LAG = 31, SHORT_LAG = 3 };
static struct {
    uint32_t words[LAG];
    unsigned next;
    bool is_seeded;
} fibonacci;

static unsigned short state48[3];

static long next_fibonacci(void)
{
    unsigned rear = fibonacci.next;
    fibonacci.next = (rear + 1) % LAG;
    return (fibonacci.words[(rear + SHORT_LAG) % LAG] += fibonacci.words[rear]) >> 1;
}

void srandom(unsigned seed)
{
    int64_t word = (int32_t)(seed ? seed : 1);
    for (int i = 0; i < LAG; i++) {
        fibonacci.words[i] = (uint32_t)word;
        word = (16807 * word % INT32_MAX + INT32_MAX) % INT32_MAX;
    }
    fibonacci.next = 0, fibonacci.is_seeded = true;
    for (int i = 0; i < 10 * LAG; i++)
        next_fibonacci();
}

long random(void)
{
    if (!fibonacci.is_seeded)
        srandom(1);
    return next_fibonacci();
}

void srand(unsigned seed) { srandom(seed); }
int rand(void) { return (int)random(); }

void srand48(long seed)
{
    state48[0] = 0x330e, state48[1] = (unsigned short)seed, state48[2] = (unsigned short)(seed >> 16);
}

double drand48(void) { return erand48(state48); }
long lrand48(void) { return nrand48(state48); }
long mrand48(void) { return jrand48(state48); }
