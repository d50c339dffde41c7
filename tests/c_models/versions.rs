//! Each version of ROOT-Sim's interface is recognised, and behaves as it does there.

use std::fs;
use std::process::Command;

use crate::harness::{Model, rewarp, succeed};

const VERSION_3: &str = "static bool never(lp_id_t me, const void *state) { return false; }
     static struct simulation_configuration configuration = {.lps = 4, .dispatcher = process, .committed = never};";

fn version_3(process: &str, main: &str) -> Model {
    let signature = "static void process(lp_id_t me, simtime_t now, unsigned type, const void *content, unsigned size, void *state)";
    let start = "#include <signal.h>\n#include <unistd.h>\nstatic void stop(int signal) { RootsimStop(); }";
    Model::of_text(&format!("{start}\n{signature} {{ {process} }} {VERSION_3} int main(void) {{ {main} }}"))
}

#[test]
fn version_1_has_parameters_and_topologies_by_name() {
    let model = Model::of_text(
        "void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, void *state) {
             static double delay;
             static int topology;
             if (type == INIT) {
                 delay = IsParameterPresent(content, \"slow\") ? parseDouble(\"2.5\") : GetParameterDouble(content, \"delay\");
                 topology = TOPOLOGY_HEXAGON + GetParameterInt(content, \"topology\");
                 for (int direction = DIRECTION_N; me == 3 && direction <= DIRECTION_NE; direction++)
                     printf(\"%d \", (int)GetReceiver(topology, direction));
             }
             ScheduleNewEvent(FindReceiver(topology), now + Expent(delay), 1, NULL, 0);
         }",
    );
    let none = "-1 -1 -1 -1 -1 -1 -1 -1 ";
    let ways = [
        "-1 -1 4 -1 0 6 7 1 ",
        "0 6 4 -1 -1 -1 -1 -1 ",
        none,
        none,
        "-1 -1 4 -1 -1 -1 -1 -1 ",
        "-1 -1 4 2 -1 -1 -1 -1 ",
        "0 6 4 5 -1 -1 -1 -1 ",
    ];
    for (topology, expected) in ways.into_iter().enumerate() {
        let answer = model.run(&format!(
            "--nprc 9 --np 2 --simulation_time 9 --cktrm_mode standard slow topology {topology}"
        ));
        assert_eq!((answer.status, &*answer.output), (Some(0), expected), "{topology}");
    }
    model.answer("--nprc 9 --simulation_time 30 delay 0.5 topology 2");
    assert!(
        model.run("--nprc 9 delay soon topology 2").report.contains("delay must be a number, not \"soon\"")
    );
}

#[test]
fn version_2_1_has_capabilities_and_an_lp_with_no_state_is_asked_if_it_is_done() {
    let code = |answer: &str| {
        format!(
            "void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, int *count) {{
                 struct capability_info_t about;
                 if (type == INIT && me > 0) SetState(calloc(1, sizeof *count)); else if (count) ++*count;
                 if (type == INIT && me == 0 && CapabilityAvailable(CAP_LPS, &about) && !CapabilityAvailable(CAP_THREADS, NULL))
                     printf(\"%d %d\", about.lps, RandomRange(0, -1));
                 ScheduleNewEvent((me + 1) % n_prc_tot, now + Expent(1), 1, NULL, 0);
             }}
             bool OnGVT(unsigned me, int *count) {{ return {answer}; }}"
        )
    };
    let answer = Model::of_text(&code("me == 0 || *count > 20")).answer("--lp 3");
    assert!(answer.output == "3 0" && answer.report.contains("every LP was done"), "{answer:?}");
    // One that takes its state for granted is never done, as it could not be asked.
    assert!(Model::of_text(&code("*count > 2")).answer("--lp 3 --end 20").report.contains("the end time"));
}

#[test]
fn the_beta_of_version_3_draws_from_the_lps_stream_with_the_configured_seed() {
    let model = version_3(
        "static struct topology *ring;
         if (type == LP_INIT) ring = InitializeTopology(TOPOLOGY_RING, 4);
         if (type == LP_FINI) return;
         printf(\"%d %d\\n\", RandomRange(0, 99), !rs_malloc(0) && !rs_calloc(0, 1) && IsNeighbor(me, (me + 1) % 4, ring));
         ScheduleNewEvent(GetReceiver(me, ring, DIRECTION_E), now + Expent(1), 1, NULL, 0);",
        "configuration.prng_seed = 5; RootsimInit(&configuration); return RootsimRun();",
    );
    let answer = model.answer("--end 20");
    assert!(answer.output.lines().all(|line| line.ends_with(" 1")), "{answer:?}");
    assert_eq!([5, 6].map(|seed| model.run(&format!("--end 20 --seed {seed}")) == answer), [true, false]);
}

#[test]
fn a_direction_may_wrap_onto_the_same_cell() {
    let model = Model::of_text(
        "#include <ROOT-Sim/topology.h>
         int main(void) {
             struct topology *column = InitializeTopology(TOPOLOGY_TORUS, 4, 1), *one = InitializeTopology(TOPOLOGY_RING, 1);
             printf(\"%lu %lu %lu %lu %d\", GetReceiver(column, 2, DIRECTION_W), GetReceiver(one, 0, DIRECTION_RANDOM),
                    CountDirections(InitializeTopology(TOPOLOGY_TORUS, 2, 2), 3),
                    CountDirections(InitializeTopology(TOPOLOGY_BIDRING, 2), 0), IsNeighbor(one, 0, 0) && !InitializeTopology(TOPOLOGY_GRAPH, 1, 1, 1, 1));
         }",
    );
    assert_eq!(model.run("").output, "2 0 4 2 1");
    let model = Model::of_text(
        "struct _topology_settings_t topology_settings = {.default_geometry = TOPOLOGY_TORUS};
         void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, void *state) {
             printf(\"%u %u\", FindReceiver(), GetReceiver(0, DIRECTION_N, true));
         }",
    );
    assert_eq!(model.run("--lp 1").output, "0 0");
}

#[test]
fn a_models_own_signal_handler_can_stop_the_run() {
    let model = version_3(
        "if (type == LP_FINI) return;
         if (now > 100 && me == 0 && getenv(\"SIGNAL\")) ScheduleOutput(0, NULL, 0);
         ScheduleNewEvent((me + 1) % 4, now + 1, 1, NULL, 0);",
        "void send(lp_id_t me, unsigned type, const void *content, unsigned size) { kill(getpid(), atoi(getenv(\"SIGNAL\"))); }
         signal(atoi(getenv(\"SIGNAL\")), stop), configuration.output_callback = send;
         RootsimInit(&configuration);
         printf(\"stopped with %d\", RootsimRun());",
    );
    for (signal, mode) in [("2", "serial"), ("2", "optimistic"), ("14", "optimistic"), ("15", "auto")] {
        let mut run = Command::new(model.path("model"));
        let output =
            succeed(run.env("SIGNAL", signal).env("REWARP_FLAGS", format!("--mode {mode} --threads 2")));
        assert_eq!(output.stdout, b"stopped with 0");
    }
}

#[test]
fn a_version_that_is_not_recognised_gets_an_error_that_names_the_define() {
    let folder = tempfile::tempdir().unwrap();
    for (name, code) in [
        ("broken.c", "int x = LP_INIT + INIT;"),
        ("first.c", "int north(void); void ProcessEvent(void) { GetReceiver(TOPOLOGY_SQUARE, north()); }"),
        ("second.c", "int north(void) { return DIRECTION_N; }"),
    ] {
        fs::write(folder.path().join(name), format!("#include <ROOT-Sim.h>\n{code}")).unwrap();
    }
    let message = |command: &mut Command| {
        String::from_utf8(command.current_dir(&folder).output().unwrap().stderr).unwrap()
    };
    let (cc, run) = (
        |flags: &str| message(rewarp().args(flags.split(' '))),
        || message(Command::new("./a.out").arg("--lp=4")),
    );
    assert_eq!(cc("cc -c broken.c").matches("-DROOTSIM_API=").count(), 1);
    assert_eq!(cc("cc first.c second.c"), "");
    assert!(run().contains("compile all with -DROOTSIM_API=1"));
    assert_eq!(cc("cc -DROOTSIM_API=1 first.c second.c"), "");
    assert!(run().contains("digest"));
}
