/* Version 3. Streams that stay open from one event to another, and output at commit. */
#include <ROOT-Sim.h>
#include <ROOT-Sim/random.h>
#include <string.h>

enum { LPS = 5 };

struct reader {
    struct rng_t rng;
    FILE *own, *log;
};

static FILE *of_main, *of_init, *journal;
long committed;

static long next_number(FILE *stream)
{
    long number;
    if (fscanf(stream, "%ld", &number) == 1)
        return number;
    if (feof(stream))
        rewind(stream);
    return -1;
}

static void process(lp_id_t me, simtime_t now, unsigned type, const void *content, unsigned size, void *state)
{
    (void)content, (void)size;
    struct reader *reader = state;
    char line[32] = "none\n";
    if (type == LP_FINI) {
        printf("%lu ends at %ld\n", me, reader->own ? ftell(reader->own) : -1);
        return;
    } else if (type == LP_INIT) {
        SetState(reader = rs_calloc(1, sizeof *reader));
        initialize_stream(me, &reader->rng);
        of_init = me == 0 ? fopen("numbers", "r") : of_init;
    } else if (!reader->own) {
        reader->own = fopen("numbers", "r");
        reader->log = me == 1 && !reader->log ? fopen("log", "w") : reader->log;
    } else if (!fgets(line, sizeof line, reader->own) || Random(&reader->rng) < 0.1) {
        fclose(reader->own), reader->own = NULL;
    }
    long number = next_number(Random(&reader->rng) < 0.5 ? of_main : of_init);
    printf("%lu has %ld and %s", me, number, line);
    fprintf(reader->log ? reader->log : journal, "%ld\n", number);
    ScheduleOutput(7, &number, sizeof number);
    ScheduleNewEvent(RandomRange(&reader->rng, 0, LPS - 1), now + Poisson(&reader->rng), 1, NULL, 0);
}

static void commit(lp_id_t me, unsigned type, const void *content, unsigned size)
{
    committed += *(const long *)content + type + size;
    printf("%lu has committed %ld\n", me, committed);
}

static bool is_done(lp_id_t me, const void *state)
{
    return (void)me, (void)state, false;
}

int main(void)
{
    of_main = fopen("numbers", "r"), journal = fopen("journal", "w");
    fputs("first\n", journal);
    next_number(of_main);
    RootsimInit(&(struct simulation_configuration){.lps = LPS, .dispatcher = process, .committed = is_done, .output_callback = commit});
    int status = RootsimRun();
    printf("then %ld", next_number(of_main));
    printf(" and %ld, with %ld\n", next_number(of_init), committed);
    return status | fclose(of_main) | fclose(of_init) | fclose(journal);
}
