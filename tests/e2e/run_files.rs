//! Run files beside readers, kills and other nodes. `tests/fixtures/node.c` stands in for a node with
//! an odd file system; `tests/slurm/two-clients.sh` has real mounts.

use optiplug_test_support::{Journal, Output, Running, Scratch, build_dir, project, wait_until};
use rusqlite::{Connection, OpenFlags};
use std::collections::BTreeMap;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};
use std::time::SystemTime;

const RUN: &str = "run study.toml --out runs/a.db --workers 1 --quiet";
const RESUME: &str = "resume runs/a.db --workers 1 --quiet";
/// A client of a network file system whose locks no other client sees.
const REMOTE: &str = "network local-locks";

/// A study that goes on until it is stopped, and the folder `runs` for its run file.
struct Site(Scratch);

impl std::ops::Deref for Site {
    type Target = Scratch;
    fn deref(&self) -> &Scratch {
        &self.0
    }
}

impl Site {
    fn new() -> Self {
        Self::with("delay = 0.005")
    }

    fn with(params: &str) -> Self {
        let scratch = Scratch::probe(params, 100_000_000);
        scratch.compile(&project("tests/fixtures/node.c"), "node.so", &[]);
        std::fs::create_dir(scratch.path("runs")).unwrap();
        Self(scratch)
    }

    fn on(&self, node: &str, traits: &str, line: &str) -> Command {
        let mut command = self.command(&line.split_whitespace().collect::<Vec<_>>());
        command.env("LD_PRELOAD", self.path("node.so")).env("NODE", node).env("NODE_TRAITS", traits);
        command
    }

    fn ask(&self, node: &str, traits: &str, line: &str) -> Output {
        Output::of(&mut self.on(node, traits, line))
    }

    /// Starts a run or a resume, and waits until it has added rows.
    fn begin(&self, node: &str, traits: &str, line: &str) -> Running {
        let running = Running::start(&mut self.on(node, traits, line));
        self.grows();
        running
    }

    fn rows(&self) -> usize {
        self.line("export runs/a.db").stdout.lines().count().saturating_sub(1)
    }

    fn grows(&self) {
        let rows = self.rows();
        wait_until("the run has added rows", || self.rows() > rows + 20);
    }

    fn client(&self, flags: OpenFlags) -> Connection {
        let client = Connection::open_with_flags(self.path("runs/a.db"), flags).unwrap();
        assert!(number(&client, "SELECT count(*) FROM evaluations").unwrap() > 0.0);
        client
    }

    /// Asks a copy of the run file alone. Another process makes it, since closing a file here would
    /// drop the locks of this test's clients.
    fn alone(&self, query: &str) -> rusqlite::Result<f64> {
        let elsewhere = Scratch::new();
        Output::of(self.program("cp").arg("runs/a.db").arg(elsewhere.path("a.db"))).success();
        number(&Connection::open(elsewhere.path("a.db"))?, query)
    }

    /// Each file of the run, with its content and the time of its last change.
    fn files(&self) -> BTreeMap<String, (Vec<u8>, SystemTime)> {
        let file = |entry: std::fs::DirEntry| {
            let changed = entry.metadata().unwrap().modified().unwrap();
            (entry.file_name().into_string().unwrap(), (std::fs::read(entry.path()).unwrap(), changed))
        };
        self.path("runs").read_dir().unwrap().flatten().map(file).collect()
    }

    /// Asserts that the run is one sound file, with the journal of a run that nothing has disturbed.
    #[track_caller]
    fn assert_whole(&self, at_least: usize) {
        assert_eq!(Vec::from_iter(self.files().keys()), ["a.db"]);
        assert_eq!(self.alone("SELECT integrity_check = 'ok' FROM pragma_integrity_check"), Ok(1.0));
        let journal = self.journal("runs/a.db");
        let rows = journal.rows.len();
        assert!(rows >= at_least, "{rows} rows are left of {at_least}");
        assert_eq!(self.alone("SELECT count(*) FROM evaluations"), Ok(rows as f64));
        self.optimise(&format!("--set model.params.delay=0 --set budget.evaluations={rows}")).success();
        assert!(journal == self.last_journal());
    }

    /// Interrupts a run, which must lose nothing.
    #[track_caller]
    fn end(&self, running: Running) {
        let rows = self.rows();
        let ended = running.signal("INT").exits(130);
        assert!(!ended.stderr.contains("keep that file"), "{}", ended.stderr);
        self.assert_whole(rows);
    }
}

fn number(file: &Connection, query: &str) -> rusqlite::Result<f64> {
    file.query_row(query, [], |row| row.get(0))
}

fn send(process: u32, signal: &str) {
    Output::of(Command::new("sh").args(["-c", "kill -s $0 $1", signal, &process.to_string()])).success();
}

fn released_run(scratch: &Scratch) {
    scratch.write("old.db", std::fs::read(project("tests/fixtures/format-1.run")).unwrap());
}

#[test]
fn a_resume_rids_a_released_file_of_the_operator_that_old_sqlite_lacks() {
    let scratch = Scratch::new();
    released_run(&scratch);
    let ask = |query| number(&Connection::open(scratch.path("old.db")).unwrap(), query).unwrap();
    let operators = "SELECT count(*) FROM sqlite_master WHERE sql LIKE '%->%'";
    assert_eq!(ask(operators), 1.0);
    scratch.line("resume old.db").success();
    assert_eq!(ask(operators), 0.0);
    assert_eq!(ask("SELECT count(*) FROM plugins WHERE kind IN ('model', 'algorithm') AND name <> ''"), 2.0);
}

#[test]
#[ignore = "fetches and builds SQLite 3.26; run it with --ignored"]
fn sqlite_3_26_reads_new_and_resumed_run_files() {
    let built = build_dir().join("old-sqlite");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(project("tests/old-sqlite")).args(["build", "--locked", "--target-dir"]).arg(&built);
    Output::of(&mut cargo).success();
    let site = Site::new();
    let old = |file: &str, queries: &[&str]| {
        Output::of(site.program(built.join("debug/old-sqlite")).arg(file).args(queries))
    };
    let facts = ["SELECT sqlite_version()", "PRAGMA integrity_check", "SELECT kind FROM plugins"];
    let reads = |file: &str| assert_eq!(old(file, &facts).success().stdout, "3.26.0\nok\nmodel\n", "{file}");

    released_run(&site);
    old("old.db", &facts).exits(1).says(&["malformed database schema"]);
    site.line("resume old.db").success();
    reads("old.db");

    let running = site.begin("node1", "", RUN);
    reads("runs/a.db");
    running.signal("KILL");
    reads("runs/a.db");
    site.line("run study.toml --out wide.db --set model.params.size=3000 --set budget.evaluations=3")
        .success();
    reads("wide.db");

    let result = site.run(site.write("documented.toml", crate::export::STUDY), &[]).success();
    for (query, expected) in crate::export::documented_queries() {
        assert_eq!(old("run-0.db", &[&query]).success().stdout.trim().parse(), Ok(result.number(expected)));
    }
}

#[test]
fn the_file_is_whole_at_the_end_whatever_a_client_holds() {
    for traits in ["", "network"] {
        for hold in ["", "BEGIN; SELECT count(*) FROM evaluations"] {
            let site = Site::new();
            let running = site.begin("node1", traits, RUN);
            std::fs::set_permissions(site.path("runs/a.db"), PermissionsExt::from_mode(0o640)).unwrap();
            let client = site.client(OpenFlags::SQLITE_OPEN_READ_ONLY);
            hold.split_terminator(';').for_each(|step| _ = client.prepare(step).unwrap().exists([]).unwrap());
            site.grows();
            site.end(running);
            assert_eq!(site.path("runs/a.db").metadata().unwrap().permissions().mode() & 0o777, 0o640);
        }
    }
}

#[test]
fn a_file_that_cannot_be_made_whole_brings_a_warning() {
    let site = Site::new();
    let running = site.begin("node1", "powerless", RUN);
    let client = site.client(OpenFlags::SQLITE_OPEN_READ_ONLY);
    client.execute_batch("BEGIN").unwrap();
    number(&client, "SELECT last FROM state").unwrap();
    let allow = |mode| std::fs::set_permissions(site.path("runs"), PermissionsExt::from_mode(mode)).unwrap();
    allow(0o555);
    site.grows();
    let rows = site.rows();
    running.signal("INT").exits(130).says(&["warning", "a.db-wal, so keep that file"]);
    allow(0o755);
    assert!(site.rows() >= rows);
    site.line("show runs/a.db").says(&["a.db-wal: keep it"]);
}

fn assert_at_most_ten_seconds_behind(site: &Site, running: Running) {
    let mut held = 0.0;
    wait_until("the run has lasted long enough", || {
        let live = site.line("show runs/a.db --json").number("/seconds");
        // A copy that is made during a fold can be torn.
        held = site.alone("SELECT max(started) FROM evaluations").unwrap_or(held);
        assert!(live - held <= 10.0, "at {live} s the file alone holds {held} s");
        std::thread::sleep(std::time::Duration::from_millis(300));
        live > 10.5
    });
    let rows = site.rows();
    running.signal("KILL");
    assert!(site.rows() >= rows);
}

#[test]
fn the_file_alone_is_at_most_ten_seconds_behind() {
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let site = Site::with("delay = 0.02");
            assert_at_most_ten_seconds_behind(&site, site.begin("node1", "", RUN));
        });
        let site = Site::with("delay = 0.02");
        let running = site.begin("node1", "", RUN);
        let blocker = site.client(OpenFlags::SQLITE_OPEN_READ_ONLY);
        blocker.execute_batch("BEGIN").unwrap();
        number(&blocker, "SELECT last FROM state").unwrap();
        assert_at_most_ten_seconds_behind(&site, running);
    });
}

#[test]
fn another_node_sees_a_live_run_and_leaves_it_alone() {
    let site = Site::new();
    let running = site.begin("node7", REMOTE, RUN);
    let login = |line| site.ask("login", REMOTE, line);
    let shown = login("show runs/a.db").success().says(&["Still running", "on the host node7"]);
    assert!(!shown.stdout.contains("resume"), "{}", shown.stdout);
    login("report runs/a.db --out a.html").success();
    login(RESUME).exits(2).says(&["in use by another", "on the host node7", "--take-over"]);
    login("resume runs/a.db --take-over").exits(2).says(&["on the host node7"]);
    // Two mounts on one machine have one host name.
    site.ask("node7", REMOTE, RESUME).exits(2).says(&["on the host node7"]);
    site.grows();

    let seen = Journal::parse(&login("export runs/a.db").success().stdout);
    running.signal("KILL");
    login("show runs/a.db").success().says(&["no sign of life", "optiplug resume", "a.db-wal: keep it"]);
    assert!(site.journal("runs/a.db").rows.starts_with(&seen.rows));
    let resumed = site.begin("node8", REMOTE, &format!("{RESUME} --take-over"));
    site.end(resumed);
}

#[test]
fn a_silent_writer_is_taken_over_unasked_and_does_no_harm_on_waking() {
    let suspend_and_take_over = |traits, wakes_after_the_end| {
        let site = Site::new();
        let first = site.begin("node1", traits, RUN);
        send(first.id(), "STOP");
        let second = site.begin("node2", traits, RESUME);
        let wake = || first.signal("CONT").exits(3).says(&["has been taken over"]);
        if wakes_after_the_end {
            site.end(second);
            let files = site.files();
            wake();
            assert!(site.files() == files);
        } else {
            wake().says(&["on the host node2"]);
            site.grows();
            site.ask("login", traits, "show runs/a.db").says(&["Still running", "on the host node2"]);
            site.end(second);
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| suspend_and_take_over(REMOTE, false));
        suspend_and_take_over("local-locks", true);
    });
}

#[test]
fn a_signal_ends_the_watch_of_a_silent_writer() {
    let site = Site::new();
    site.begin("node1", REMOTE, RUN).signal("KILL");
    let files = site.files();
    let mut resume = site.on("node2", REMOTE, RESUME);
    let mut resume = resume.stderr(Stdio::piped()).spawn().unwrap();
    // Its first words are the warning that it is watching.
    resume.stderr.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    send(resume.id(), "INT");
    Output::from(resume.wait_with_output().unwrap()).exits(130).says(&["node1", "no sign of life"]);
    assert!(site.files() == files);
}

#[test]
fn a_suspended_writer_whose_lock_shows_is_taken_over_only_on_request() {
    let site = Site::new();
    let first = site.begin("node1", "network", RUN);
    send(first.id(), "STOP");
    site.ask("node2", "network", RESUME).exits(2).says(&["on the host node1", "--take-over"]);
    site.ask("node1", "network", "resume runs/a.db --take-over").exits(2).says(&["in use by another"]);
    let second = site.begin("node2", "network", &format!("{RESUME} --take-over"));
    first.signal("CONT").exits(3).says(&["has been taken over"]);
    site.end(second);
}

#[test]
fn a_run_outlives_a_client_on_another_node_that_deletes_its_log() {
    let site = Site::new();
    let running = site.begin("node1", REMOTE, RUN);
    drop(site.client(OpenFlags::SQLITE_OPEN_READ_WRITE));
    site.grows();
    wait_until("the run has a log again", || site.path("runs/a.db-wal").exists());
    site.grows();
    site.end(running);
}

#[test]
fn a_run_outlives_an_older_copy_that_takes_the_place_of_its_file() {
    let site = Site::new();
    let running = site.begin("node1", "", RUN);
    let rows = site.rows();
    Output::of(site.program("sh").args(["-c", "cp runs/a.db older.db && mv older.db runs/a.db"])).success();
    running.signal("INT").exits(130);
    site.assert_whole(rows);
}

#[test]
fn of_several_resumes_at_once_one_goes_on() {
    let site = Site::new();
    site.begin("node1", "", RUN).signal("KILL");
    let rivals = [(); 4].map(|()| Running::start(&mut site.on("node1", "", RESUME)));
    let has_ended = |rival: &Running| {
        std::fs::read_to_string(format!("/proc/{}/stat", rival.id())).unwrap().contains(") Z ")
    };
    wait_until("all but one have ended", || rivals.iter().filter(|rival| has_ended(rival)).count() == 3);
    site.grows();
    for rival in rivals {
        if has_ended(&rival) {
            rival.finish().exits(2).says(&["in use by another"]);
        } else {
            site.end(rival);
        }
    }
}

#[test]
fn readers_change_nothing_and_need_no_write_access() {
    let site = Site::new();
    let running = site.begin("node1", "", RUN);
    let rows = site.rows();
    running.signal("KILL");
    let files = site.files();
    assert!(files.contains_key("a.db-wal"));
    let allow = |folder, file| {
        for name in files.keys() {
            std::fs::set_permissions(site.path("runs").join(name), PermissionsExt::from_mode(file)).unwrap();
        }
        std::fs::set_permissions(site.path("runs"), PermissionsExt::from_mode(folder)).unwrap();
    };
    let colleague = |line: &str| site.ask("node1", "powerless", line);
    for (folder, file) in [(0o555, 0o444), (0o777, 0o444), (0o777, 0o666)] {
        allow(folder, file);
        let shown = colleague("show runs/a.db --json").success().says(&["a.db-wal: keep it"]);
        assert!(shown.number("/evaluations") >= rows as f64);
        assert_eq!(colleague("export runs/a.db").success().stdout.lines().count() - 1, site.rows());
        colleague(&format!("report runs/a.db --out {folder}-{file}.html")).success();
        colleague("run study.toml --set start.from=runs/a.db --set budget.evaluations=3").success();
        assert!(site.files() == files);
    }
    allow(0o555, 0o444);
    colleague(RESUME).exits(2).says(&["Permission denied"]);

    // Results that cannot be read are not passed over in silence.
    allow(0o755, 0o644);
    let only = |name: &str, mode| std::fs::set_permissions(site.path(name), PermissionsExt::from_mode(mode));
    only("runs/a.db-wal", 0).unwrap();
    colleague("show runs/a.db").exits(3).says(&["a.db-wal", "Permission denied"]);
    // As another user's SQLite client would leave them.
    only("runs/a.db-wal", 0o444).and(only("runs/a.db-shm", 0o444)).unwrap();
    site.end(site.begin("node1", "powerless", RESUME));
    assert!(!site.line("show runs/a.db").success().stdout.contains("-wal"));
}

/// Starts an export, and reads no more of it than its first byte until the result is called.
fn paused_export(site: &Site) -> impl FnOnce() -> Journal + use<> {
    let mut export = site.command(&["export", "runs/a.db"]).stdout(Stdio::piped()).spawn().unwrap();
    let mut text = vec![0];
    export.stdout.as_mut().unwrap().read_exact(&mut text).unwrap();
    move || {
        assert!(export.try_wait().unwrap().is_none(), "the journal must overfill the pipe");
        text.extend(Output::from(export.wait_with_output().unwrap()).success().stdout.bytes());
        Journal::parse(&String::from_utf8(text).unwrap())
    }
}

#[test]
fn a_paused_export_holds_up_no_resume_and_shows_the_moment_it_began() {
    let site = Site::with("");
    site.line(&format!("{RUN} --set budget.evaluations=12000")).success();
    // What a kill leaves: gaps shortly before the last row, which the resume fills.
    let forget = "DELETE FROM evaluations WHERE evaluation IN (11990, 11991, 11995) AND evaluation <> (SELECT best FROM state);
                  DELETE FROM run WHERE key = 'result'; UPDATE state SET evaluations = (SELECT count(*) FROM evaluations)";
    site.client(OpenFlags::SQLITE_OPEN_READ_WRITE).execute_batch(forget).unwrap();
    let before = site.journal("runs/a.db");
    let rest = paused_export(&site);
    site.line(&format!("{RESUME} --set budget.evaluations=14000")).success();
    assert!(rest() == before && before.rows.len() < 12000);
    site.assert_whole(14000);
}

#[test]
fn a_resume_does_not_wait_for_a_client_in_a_transaction() {
    let site = Site::new();
    site.line(&format!("{RUN} --set budget.evaluations=30")).success();
    let client = site.client(OpenFlags::SQLITE_OPEN_READ_ONLY);
    client.execute_batch("BEGIN").unwrap();
    assert_eq!(number(&client, "SELECT last FROM state"), Ok(30.0));
    site.line(&format!("{RESUME} --set budget.evaluations=60")).success();
    site.assert_whole(60);
}

#[test]
fn readers_get_a_consistent_view_of_a_run_at_full_speed() {
    // Rows this wide fill the log, and so have it folded, again and again.
    let site = Site::with("size = 1000");
    let running = site.start(&format!("{RUN} --set execution.isolation=none"));
    let size = || site.path("runs/a.db").metadata().map_or(0, |file| file.len());
    wait_until("the run has a result", || site.line("show runs/a.db").code == Some(0));
    let mut least = f64::INFINITY;
    wait_until("the log has been folded often", || {
        let is_last = size() > 100 << 20;
        let shown = site.line("show runs/a.db --json").success().number("/best/objective");
        let best =
            Journal::parse(&site.line("export runs/a.db --best").success().stdout).numbers("objective");
        assert!(best[0] <= shown && shown <= least, "{best:?}, {shown}, {least}");
        least = best[0];
        is_last
    });
    running.signal("INT").exits(130);
}

#[test]
fn file_systems_without_locks_shared_memory_or_hard_links_work() {
    let survive_a_kill = |traits| {
        let site = Site::new();
        // The model is compiled into a cache on the same file system.
        let running = Running::start(site.on("node1", traits, RUN).env("XDG_CACHE_HOME", site.path("cache")));
        site.grows();
        site.ask("node1", traits, "show runs/a.db").success().says(&["Still running"]);
        site.ask("node1", traits, RESUME).exits(2).says(&["in use by another"]);
        site.ask("node1", traits, RUN).exits(2).says(&["never overwritten"]);
        let rows = site.rows();
        running.signal("KILL");
        assert!(site.ask("node1", traits, "show runs/a.db --json").number("/evaluations") >= rows as f64);
        site.end(site.begin("node1", traits, RESUME));
    };
    std::thread::scope(|scope| {
        for traits in ["no-locks", "no-mmap", "no-links", "network no-locks no-mmap no-links"] {
            scope.spawn(move || survive_a_kill(traits));
        }
    });
}

#[test]
fn a_refused_run_or_resume_leaves_no_files() {
    let site = Site::new();
    site.write(
        "unwilling.c",
        "#include <optiplug.h>
         static optiplug_status search(optiplug_run *run) { return run->explain(run, \"not today\"), OPTIPLUG_REJECTED; }
         OPTIPLUG_ALGORITHM(unwilling, \"unwilling\", search)
         OPTIPLUG_EXPORT(&unwilling)",
    );
    for traits in ["", REMOTE] {
        site.ask("node1", traits, &format!("{RUN} --algorithm ./unwilling.c")).exits(2).says(&["not today"]);
        assert!(site.files().is_empty());
    }
    site.line(&format!("{RUN} --set budget.evaluations=30")).success();
    site.line(&format!("{RESUME} --set seed=2")).exits(2);
    site.assert_whole(30);
}

#[test]
fn a_new_run_is_not_confused_by_the_remains_of_a_deleted_one() {
    let site = Site::new();
    site.begin("node1", REMOTE, &format!("{RUN} --seed 2")).signal("KILL");
    std::fs::remove_file(site.path("runs/a.db")).unwrap();
    site.end(site.begin("node2", REMOTE, RUN));
}

#[test]
fn a_link_or_an_odd_name_leads_to_the_same_run() {
    let site = Site::new();
    let running = site.begin("node1", REMOTE, RUN);
    std::os::unix::fs::symlink("runs/a.db", site.path("latest.db")).unwrap();
    site.ask("node2", REMOTE, "resume latest.db").exits(2).says(&["on the host node1"]);
    running.signal("KILL");
    assert!(site.journal("latest.db") == site.journal("runs/a.db"));
    site.end(site.begin("node1", REMOTE, "resume latest.db --workers 1"));
    for name in ["50% of #1?mode=rw.db".to_owned(), "n".repeat(255)] {
        std::fs::copy(site.path("runs/a.db"), site.path(&name)).unwrap();
        assert!(site.journal(&name) == site.journal("latest.db"));
    }
}
