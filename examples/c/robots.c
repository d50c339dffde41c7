/* Robots map a field of hexagonal cells together. They follow plain pointers into the cells and into each other.

       rewarp cc robots.c -o robots
       ./robots --lp 4196 --robots 100

   The first LPs are the robots, and the others the cells. The run ends when every robot knows every cell. */
#include <ROOT-Sim.h>
#include <math.h>

enum { MOVE = 1 };
enum { DIRECTIONS = 6, NOWHERE = -1 };

/* A robot meets one that was in its cell less than so long ago. */
static const double PROXIMITY = 5;

struct robot {
    int cell, moves, meetings;
    /* For each cell, whether the robot has been there or been told of it. */
    bool knows[];
};

struct cell {
    double roughness;
    struct robot *last_visitor;
    simtime_t last_visit;
};

static int robot_count = 4, cell_count, columns;
static struct cell **cells;

static error_t parse(int key, char *value, struct argp_state *state)
{
    (void)state;
    return key == 'r' && sscanf(value, "%d", &robot_count) == 1 && robot_count > 0 ? 0 : ARGP_ERR_UNKNOWN;
}

static const struct argp_option options[] = {{"robots", 'r', "N", 0, "How many of the LPs are robots", 0}, {0}};
struct argp model_argp = {.options = options, .parser = parse};

static void lay_out_field(void)
{
    if ((cell_count = (int)n_prc_tot - robot_count) < 1) {
        fprintf(stderr, "--lp must be more than --robots\n");
        exit(1);
    }
    columns = (int)ceil(sqrt(cell_count));
    cells = calloc((size_t)cell_count, sizeof *cells);
}

/* Each row lies half a cell to the right of the one before. */
static int neighbour(int cell, int direction)
{
    static const int ACROSS[] = {1, -1, 0, 0, 1, -1}, DOWN[] = {0, 0, 1, -1, -1, 1};
    int column = cell % columns + ACROSS[direction], next = cell + ACROSS[direction] + DOWN[direction] * columns;
    return column >= 0 && column < columns && next >= 0 && next < cell_count ? next : NOWHERE;
}

/* Searches breadth first for the nearest unknown cell, and gives the first step of the way there. */
static int plan(const struct robot *robot)
{
    int queue[cell_count], first_step[cell_count], turn = RandomRange(0, DIRECTIONS - 1);
    memset(first_step, NOWHERE, sizeof first_step);
    first_step[queue[0] = robot->cell] = robot->cell;
    for (int head = 0, tail = 1; head < tail; head++) {
        for (int direction = 0; direction < DIRECTIONS; direction++) {
            int next = neighbour(queue[head], (direction + turn) % DIRECTIONS);
            if (next == NOWHERE || first_step[next] != NOWHERE)
                continue;
            first_step[queue[tail++] = next] = head == 0 ? next : first_step[queue[head]];
            if (!robot->knows[next])
                return first_step[next];
        }
    }
    return NOWHERE;
}

static void meet(struct robot *robot, struct robot *other)
{
    for (int cell = 0; cell < cell_count; cell++)
        robot->knows[cell] = other->knows[cell] = robot->knows[cell] || other->knows[cell];
    robot->meetings++, other->meetings++;
}

static void move(unsigned me, simtime_t now, struct robot *robot)
{
    struct cell *cell = cells[robot->cell];
    robot->knows[robot->cell] = true;
    if (cell->last_visitor && cell->last_visitor != robot && now - cell->last_visit < PROXIMITY)
        meet(robot, cell->last_visitor);
    cell->last_visitor = robot, cell->last_visit = now;

    if ((robot->cell = plan(robot)) == NOWHERE) {
        printf("robot %u knows all at %.2f, after %d moves and %d meetings\n", me, now, robot->moves, robot->meetings);
    } else {
        robot->moves++;
        ScheduleNewEvent(me, now + Expent(cell->roughness), MOVE, NULL, 0);
    }
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, struct robot *robot)
{
    (void)content, (void)size;
    if (type == MOVE)
        return move(me, now, robot);
    if (me == 0)
        lay_out_field();
    if ((int)me < robot_count) {
        SetState(robot = calloc(1, sizeof *robot + (size_t)cell_count));
        robot->cell = RandomRange(0, cell_count - 1);
        ScheduleNewEvent(me, Expent(1.0), MOVE, NULL, 0);
    } else {
        struct cell *cell = cells[(int)me - robot_count] = calloc(1, sizeof *cell);
        cell->roughness = 0.5 + Random();
    }
}
