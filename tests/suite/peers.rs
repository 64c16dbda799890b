//! Runs across processes, and every way in which a peer can let the others down.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use rustix::process::Signal;

use crate::running::{Running, figure, file_names, wait_until};
use crate::support::{PROGRAM, Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES, data, planted_graph, project};

/// A scratch folder with a graph and a hosts file.
struct Cluster {
    scratch: Scratch,
    hosts: Vec<String>,
}

/// Ports from below the range that the system hands out, so nothing takes one before we listen on it.
pub fn free_address() -> String {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next =
        || format!("127.0.0.1:{}", 12_000 + std::process::id() % 79 * 100 + TAKEN.fetch_add(1, Ordering::Relaxed));
    std::iter::repeat_with(next).find(|address| TcpListener::bind(address).is_ok()).unwrap()
}

impl Cluster {
    fn of(processes: usize) -> Self {
        let (scratch, hosts) = (Scratch::new(), Vec::from_iter((0..processes).map(|_| free_address())));
        scratch.write("graph", TRIANGLES).write("hosts", hosts.join("\n"));
        Self { scratch, hosts }
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.scratch.command(&format!("mcl --hosts hosts -o out {arguments}"));
        command.env("FLOWCLUST_SECRET", "shared");
        command
    }

    fn start(&self, process: usize, arguments: &str) -> Running {
        Running::start(&mut self.command(&format!("--process {process} {arguments}")))
    }

    /// Every process, connected and waiting for the rest of standard input.
    fn stalled(&self, arguments: &str) -> Vec<Running> {
        let mut all = Vec::from_iter((0..self.hosts.len()).map(|each| self.start(each, &format!("- {arguments}"))));
        feed_until_connected(&mut all[0]);
        all
    }

    fn name(&self, process: usize) -> String {
        format!("process {process} ({})", self.hosts[process])
    }

    /// Asserts a failure with one line that holds `words`, and that nothing was written.
    #[track_caller]
    fn assert_failed(&self, process: Running, words: &[&str]) {
        let run = process.finish();
        run.assert_refused(1, words);
        assert_eq!(run.stderr.matches("error").count(), 1 + run.stderr.matches("os error").count(), "{}", run.stderr);
        assert!(!run.stderr.contains("panicked") && run.stdout.is_empty(), "{run:?}");
        let names = file_names(&self.scratch.path(""));
        assert!(!names.iter().any(|name| name == "out" || name.starts_with('.')), "{names:?}");
    }
}

/// Writes more than a pipe holds, which process 0 reads only once all have joined.
fn feed_until_connected(first: &mut Running) {
    first.child.stdin.as_mut().unwrap().write_all(TRIANGLES.repeat(4000).as_bytes()).unwrap();
}

#[test]
fn ranks_come_from_the_flag_or_the_launcher_and_the_secret_from_a_file() {
    let cluster = Cluster::of(3);
    cluster.scratch.write("secret", "shared\n");
    let all = [
        Running::start(cluster.command("graph").env("OMPI_COMM_WORLD_RANK", "2").env("SLURM_PROCID", "0")),
        Running::start(
            cluster.command("graph --secret-file secret").env("SLURM_PROCID", "1").env_remove("FLOWCLUST_SECRET"),
        ),
        cluster.start(0, "graph --stats stats"),
    ];
    all.into_iter().for_each(|process| assert_eq!(process.finish().success(), ""));
    assert_eq!(cluster.scratch.read("out"), TRIANGLE_CLUSTERS);
    assert_eq!(figure(&cluster.scratch, "stats", "processes"), 3);
    assert!(figure(&cluster.scratch, "stats", "bytes_sent") > 0);
}

#[test]
fn a_killed_peer_is_named_by_all_the_others() {
    for victim in [0, 1] {
        let cluster = Cluster::of(3);
        let mut all = cluster.stalled("--connect-timeout 10");
        drop(all.remove(victim));
        all.into_iter().for_each(|process| cluster.assert_failed(process, &[&cluster.name(victim)]));
    }
}

#[test]
fn a_stopped_peer_is_named_by_all_the_others() {
    let cluster = Cluster::of(3);
    let mut all = cluster.stalled("--peer-timeout 3");
    let frozen = all.pop().unwrap();
    frozen.signal(Signal::STOP);
    all.into_iter().for_each(|process| cluster.assert_failed(process, &[&cluster.name(2), "silent for 3 s"]));
}

#[test]
fn an_idle_run_outlasts_the_peer_timeout() {
    let cluster = Cluster::of(2);
    let mut all = cluster.stalled("--peer-timeout 2");
    std::thread::sleep(std::time::Duration::from_secs(3));
    all[0].child.stdin = None;
    all.into_iter().for_each(|process| drop(process.finish().success()));
    assert_eq!(cluster.scratch.read("out"), TRIANGLE_CLUSTERS);
}

#[test]
fn a_peer_that_never_starts_is_named() {
    let cluster = Cluster::of(3);
    for process in [0, 2].map(|process| cluster.start(process, "graph --connect-timeout 1")) {
        cluster.assert_failed(process, &[&cluster.name(1), "missing"]);
    }
}

#[test]
fn a_wrong_secret_is_turned_away_and_the_right_peer_still_admitted() {
    let cluster = Cluster::of(2);
    let first = cluster.start(0, "graph");
    let stranger = Running::start(cluster.command("graph --process 1").env("FLOWCLUST_SECRET", "guess"));
    cluster.assert_failed(stranger, &[&cluster.name(0), "another secret"]);
    [cluster.start(1, "graph"), first].into_iter().for_each(|process| drop(process.finish().success()));
    assert_eq!(cluster.scratch.read("out"), TRIANGLE_CLUSTERS);
}

#[test]
fn other_settings_input_or_threads_are_refused_by_name() {
    for (theirs, word) in
        [("graph --threads 1 -I 3", "inflation"), ("other --threads 1", "input"), ("graph --threads 2", "--threads")]
    {
        let cluster = Cluster::of(2);
        cluster.scratch.write("other", TRIANGLES.replace("0.1", "0.2"));
        for (process, other) in [(cluster.start(0, "graph --threads 1"), 1), (cluster.start(1, theirs), 0)] {
            cluster.assert_failed(process, &[&cluster.name(other), "another job", word]);
        }
    }
}

#[test]
fn junk_and_silence_on_the_port_do_not_disturb_the_run() {
    let cluster = Cluster::of(2);
    let mut first = cluster.start(0, "-");
    let call = || TcpStream::connect(&cluster.hosts[0]);
    wait_until("process 0 listens", || call().is_ok());
    let send_junk = || {
        let junk: [&[u8]; 5] =
            [b"GET / HTTP/1.1\r\n\r\n", &[0xff; 4096], &1_u64.to_be_bytes(), b"\0\0\0\x02[]", b"\0\0"];
        junk.map(|junk| call().and_then(|mut socket| socket.write_all(junk).map(|()| socket)))
    };
    let _silent: Vec<TcpStream> = (0..150).map(|_| call().unwrap()).collect();
    let _before = send_junk();
    let second = cluster.start(1, "-");
    feed_until_connected(&mut first);
    let _during = send_junk();
    first.child.stdin = None;
    [first, second].into_iter().for_each(|process| drop(process.finish().success()));
    assert_eq!(cluster.scratch.read("out"), TRIANGLE_CLUSTERS);
}

#[test]
fn one_process_s_error_reaches_the_others() {
    let cluster = Cluster::of(2);
    let arguments = "mcl graph --hosts hosts -o missing/out --process";
    for process in [0, 1].map(|each| Running::start(&mut cluster.scratch.command(&format!("{arguments} {each}")))) {
        cluster.assert_failed(process, &["cannot write missing/out"]);
    }
}

#[test]
fn bad_ways_to_start_are_refused() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES).write("local", "127.0.0.1:1\n127.0.0.1:2\n").write("bad", "127.0.0.1:1\nb\n");
    scratch.write("remote", "127.0.0.1:1\nnode.invalid:2\n");
    for (arguments, status, word) in [
        ("--processes 0", 2, "from 1 to"),
        ("--process 1", 2, "needs --hosts"),
        ("--hosts local --processes 2", 2, "cannot be used with"),
        ("--hosts local --process 2", 2, "no process 2"),
        ("--hosts local", 2, "needs --process"),
        ("--hosts remote --process 0", 2, "FLOWCLUST_SECRET"),
        ("--hosts bad --process 0", 1, "bad, line 2"),
        ("--processes 2 --peer-timeout 0", 2, "at least 1 second"),
    ] {
        Run::of(scratch.command(&format!("mcl graph {arguments}")).env_clear(), b"").assert_refused(status, &[word]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn local_processes_die_together() {
    use rustix::process::{Pid, kill_process};

    let scratch = Scratch::new();
    let start = || {
        let mut parent = Running::start(&mut scratch.command("mcl - --processes 3"));
        feed_until_connected(&mut parent);
        let children = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", parent.child.id())).unwrap();
        (parent, Vec::from_iter(children.split_whitespace().map(|id| id.parse::<i32>().unwrap())))
    };
    let is_gone =
        |id: &i32| std::fs::read_to_string(format!("/proc/{id}/stat")).map_or(true, |stat| stat.contains(") Z"));

    let (parent, children) = start();
    kill_process(Pid::from_raw(children[1]).unwrap(), Signal::KILL).unwrap();
    parent.finish().assert_refused(1, &["process 2 (", "lost"]);
    wait_until("the other child ends", || children.iter().all(is_gone));

    let (parent, children) = start();
    drop(parent);
    wait_until("the children end", || children.iter().all(is_gone));
}

/// Slurm's two commands are stood in for by scripts that start both tasks on this machine.
#[cfg(target_os = "linux")]
#[test]
fn the_slurm_script_runs_a_job_and_tidies_up() {
    for (name, value, budget) in
        [("SLURM_MEM_PER_NODE", "1000", "900M"), ("SLURM_MEM_PER_CPU", "100", "180M"), ("SLURM_MEM_PER_NODE", "0", "")]
    {
        let command_line = run_the_slurm_script((name, value));
        assert_eq!(command_line.split(' ').skip_while(|&word| word != "--memory").nth(1).unwrap_or(""), budget);
    }
}

/// Gives the command line of the tasks.
#[cfg(target_os = "linux")]
fn run_the_slurm_script(memory: (&str, &str)) -> String {
    use std::os::unix::fs::PermissionsExt;

    let scratch = Scratch::new();
    let srun = r#"shift 2; echo "$@"; SLURM_PROCID=1 "$@" & SLURM_PROCID=0 "$@" && wait $!"#;
    for (name, script) in [("scontrol", "echo 127.0.0.1; echo 127.0.0.2"), ("srun", srun)] {
        scratch.write(name, format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(scratch.path(name), std::fs::Permissions::from_mode(0o755)).unwrap();
    }
    std::os::unix::fs::symlink(PROGRAM, scratch.path("flowclust")).unwrap();
    let job = (0..10_000).find(|job| TcpListener::bind(("127.0.0.1", 20_000 + job)).is_ok()).unwrap().to_string();
    let mut command = Command::new("bash");
    command
        .arg(project("config/cluster.slurm"))
        .args(["graph", "out", "-I", "2.5"])
        .current_dir(scratch.write("graph", TRIANGLES).path(""));
    command.env("PATH", format!("{}:{}", scratch.path("").display(), std::env::var("PATH").unwrap()));
    command.envs([("SLURM_JOB_ID", &*job), ("SLURM_JOB_NODELIST", "two"), ("SLURM_CPUS_PER_TASK", "2"), memory]);
    let command_line = Run::of(&mut command, b"").success();
    assert_eq!(scratch.read("out"), TRIANGLE_CLUSTERS);
    assert_eq!(file_names(&scratch.path("")), ["flowclust", "graph", "out", "scontrol", "srun"]);
    command_line
}

/// Runs the program from a shell, after `limits`.
fn run_under(scratch: &Scratch, limits: &str, arguments: &str) -> Run {
    let script = format!("{limits} && exec \"$0\" {arguments}");
    Run::of(Command::new("sh").args(["-c", &script, PROGRAM]).current_dir(scratch.path("")), b"")
}

#[test]
fn the_soft_limit_on_open_files_is_raised_and_a_hard_one_is_named() {
    let (scratch, arguments) = (Scratch::new(), "mcl graph --processes 32 --threads 1 --connect-timeout 100");
    scratch.write("graph", TRIANGLES);
    assert_eq!(run_under(&scratch, "ulimit -Sn 64", arguments).success(), TRIANGLE_CLUSTERS);
    run_under(&scratch, "ulimit -n 64", arguments).assert_refused(2, &["88 open files", "limit is 64"]);
    assert_eq!(run_under(&scratch, "ulimit -n 88", arguments).success(), TRIANGLE_CLUSTERS);
}

#[test]
#[ignore = "needs the data folder"]
fn under_a_limit_on_addresses_a_run_spills_and_finishes() {
    let (scratch, graph) = (Scratch::new(), data("large/swissprot-120k.abc.xz").display().to_string());
    let limited = run_under(&scratch, "ulimit -v 450000", &format!("mcl {graph} --threads 1 --stats stats")).success();
    assert!(figure(&scratch, "stats", "scratch_bytes_written") > 0);
    assert!(limited == scratch.run(&format!("mcl {graph}")).success());
}

#[test]
fn processes_on_one_machine_share_its_cores() {
    let cluster = Cluster::of(2);
    [1, 0]
        .map(|each| cluster.start(each, "graph --stats stats"))
        .into_iter()
        .for_each(|run| drop(run.finish().success()));
    let cores = std::thread::available_parallelism().unwrap().get() as u64;
    assert_eq!(figure(&cluster.scratch, "stats", "threads"), (cores / 2).max(1));
}

#[test]
#[ignore = "needs Open MPI"]
fn mpirun_starts_a_run_and_a_rank_that_it_binds_says_so() {
    let cluster = Cluster::of(2);
    let run = |binding: &str| {
        let mut command = Command::new("mpirun");
        command.args(
            format!("--allow-run-as-root --oversubscribe -np 2 --bind-to {binding} -x FLOWCLUST_SECRET").split(' '),
        );
        command
            .args(["--mca", "oob_tcp_if_include", "lo", PROGRAM])
            .args("mcl graph --hosts hosts --threads 2".split(' '));
        Run::of(command.env("FLOWCLUST_SECRET", "shared").current_dir(cluster.scratch.path("")), b"")
    };
    for (binding, is_noted) in [("none", false), ("hwthread", true)] {
        let run = run(binding);
        assert_eq!(run.stderr.contains("--bind-to none"), is_noted, "{run:?}");
        assert_eq!(run.success(), TRIANGLE_CLUSTERS);
    }
}

/// Two network namespaces joined by a virtual cable, removed when dropped.
struct Namespaces([String; 2]);

fn ip(arguments: &str) -> Run {
    Run::of(Command::new("ip").args(arguments.split(' ')), b"")
}

impl Namespaces {
    const HOSTS: &str = "10.77.0.1:7100\n10.77.0.2:7100\n";

    fn new() -> Self {
        let spaces = Self([0, 1].map(|side| format!("flowclust-{}-{side}", std::process::id())));
        let [left, right] = &spaces.0;
        spaces.0.iter().for_each(|space| drop(ip(&format!("netns add {space}")).success()));
        ip(&format!("-n {left} link add cable type veth peer name cable netns {right}")).success();
        for (space, address) in spaces.0.iter().zip(1..) {
            ip(&format!("-n {space} address add 10.77.0.{address}/24 dev cable")).success();
            ip(&format!("-n {space} link set cable up")).success();
        }
        spaces
    }

    fn start(&self, scratch: &Scratch, arguments: &str) -> [Running; 2] {
        self.start_each(scratch, [arguments; 2])
    }

    fn start_each(&self, scratch: &Scratch, arguments: [&str; 2]) -> [Running; 2] {
        [0, 1].map(|side| {
            let mut command = Command::new("ip");
            command.args(["netns", "exec", &self.0[side], PROGRAM]).current_dir(scratch.path(""));
            command.args(format!("mcl --hosts hosts --process {side} {}", arguments[side]).split(' '));
            Running::start(command.env("FLOWCLUST_SECRET", "shared"))
        })
    }
}

impl Drop for Namespaces {
    fn drop(&mut self) {
        self.0.iter().for_each(|space| drop(ip(&format!("netns delete {space}"))));
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_run_across_network_namespaces_gives_the_same_bytes_and_notices_a_lost_peer() {
    let (scratch, spaces) = (Scratch::new(), Namespaces::new());
    scratch.write("hosts", Namespaces::HOSTS);
    for bridges in [40, 4000] {
        scratch.write("graph", planted_graph(3, 300, 20, bridges));
        let [first, second] = spaces.start(&scratch, "graph --threads 2").map(|process| process.finish().success());
        assert_eq!((first, second), (scratch.run("mcl graph --threads 1").success(), String::new()));
    }

    let [plain, _] = spaces.start(&scratch, "graph --plaintext").map(|process| process.finish().success());
    assert_eq!(plain, scratch.run("mcl graph").success());
    for process in spaces.start_each(&scratch, ["graph", "graph --plaintext"]) {
        process.finish().assert_refused(1, &["encryption (see --plaintext)"]);
    }
    for (signal, words) in [(Signal::KILL, "was lost"), (Signal::STOP, "silent for 2 s")] {
        let [mut first, second] = spaces.start(&scratch, "- --peer-timeout 2");
        feed_until_connected(&mut first);
        second.signal(signal);
        first.finish().assert_refused(1, &["process 1 (10.77.0.2:7100)", words]);
    }

    let [mut first, second] = spaces.start(&scratch, "- --peer-timeout 2");
    feed_until_connected(&mut first);
    ip(&format!("-n {} link set cable down", spaces.0[1])).success();
    first.finish().assert_refused(1, &["process 1 (10.77.0.2:7100)"]);
    second.finish().assert_refused(1, &["process 0 (10.77.0.1:7100)"]);
}
