/* A model for ROSS. Ferries sail round a ring of ports, and take on the passengers who wait there. It has no reverse handler.

       rewarp cc ferries.c -o ferries
       ./ferries --ports=8 --end=2000 */
#include <ross.h>

enum kind { PASSENGER, ARRIVAL, DEPARTURE };

struct message {
    enum kind kind;
    unsigned aboard;
};

struct port {
    unsigned waiting, boarded, calls;
};

static unsigned ports = 8, seats = 40;
static double gap = 1;

/* Every LP adds to these. */
static unsigned long landed;
static double hours_at_sea;

static const tw_optdef options[] = {
    TWOPT_GROUP("Ferries"),
    TWOPT_UINT("ports", ports, "Ports, each with a ferry at the start"),
    TWOPT_UINT("seats", seats, "Seats on a ferry"),
    TWOPT_DOUBLE("gap", gap, "Mean minutes between passengers at a port"),
    TWOPT_END(),
};

static void send(tw_lp *lp, tw_lpid to, tw_stime delay, struct message message)
{
    tw_event *event = tw_event_new(to, delay, lp);
    *(struct message *)tw_event_data(event) = message;
    tw_event_send(event);
}

static void init(void *state, tw_lp *lp)
{
    (void)state;
    send(lp, lp->gid, tw_rand_exponential(lp->rng, gap), (struct message){PASSENGER, 0});
    send(lp, lp->gid, 0, (struct message){DEPARTURE, 0});
}

static void handle(void *state, tw_bf *bits, void *data, tw_lp *lp)
{
    (void)bits;
    struct port *port = state;
    const struct message *message = data;
    if (message->kind == PASSENGER) {
        port->waiting++;
        send(lp, lp->gid, tw_rand_exponential(lp->rng, gap), *message);
    } else if (message->kind == ARRIVAL) {
        unsigned leaving = (unsigned)tw_rand_binomial(lp->rng, message->aboard, 0.7);
        landed += leaving, port->calls++;
        send(lp, lp->gid, 0, (struct message){DEPARTURE, message->aboard - leaving});
    } else {
        unsigned boarding = ROSS_MIN(port->waiting, seats - message->aboard);
        double minutes = 15 + tw_rand_gamma(lp->rng, 3, 4);
        port->waiting -= boarding, port->boarded += boarding, hours_at_sea += minutes / 60;
        send(lp, (lp->gid + 1) % ports, minutes, (struct message){ARRIVAL, message->aboard + boarding});
    }
}

static void finish(void *state, tw_lp *lp)
{
    const struct port *port = state;
    printf("port %lu: %u calls, %u boarded, %u still wait\n", lp->gid, port->calls, port->boarded, port->waiting);
}

static tw_peid map(tw_lpid gid)
{
    return gid / g_tw_nlp;
}

static tw_lptype port_type = {.init = init, .event = handle, .final = finish, .map = map, .state_sz = sizeof(struct port)};

int main(int argc, char **argv)
{
    tw_opt_add(options);
    tw_init(&argc, &argv);
    tw_define_lps(ports / tw_nnodes(), sizeof(struct message));
    for (tw_lpid id = 0; id < g_tw_nlp; id++)
        tw_lp_settype(id, &port_type);
    tw_run();

    unsigned long all_landed;
    MPI_Reduce(&landed, &all_landed, 1, MPI_UNSIGNED_LONG, MPI_SUM, 0, MPI_COMM_ROSS);
    if (tw_ismaster())
        printf("in all: %lu landed, %.12f hours at sea\n", all_landed, hours_at_sea);
    tw_end();
}
