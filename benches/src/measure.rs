//! Checks that entrants agree, times them in turns, and counts their instructions under callgrind.

use std::fmt::Debug;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::hint::black_box;
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;

use crate::{BULK_ROWS, Urls};

const ROUNDS: usize = 21;
const TURN: Duration = Duration::from_millis(30);

type Answer = Box<dyn Debug>;

struct Entrant {
    work: String,
    name: &'static str,
    library: usize,
    /// Does the work this many times, and gives the last answer.
    run: Box<dyn FnMut(u32) -> Answer>,
}

pub struct Bench {
    pub runtime: Rc<Runtime>,
    /// The position of the library that is entering.
    pub library: usize,
    pub bulk_rows: i32,
    word: String,
    entrants: Vec<Entrant>,
}

/// callgrind closes a count at each call of this.
#[inline(never)]
fn between_counts() {
    black_box(());
}

/// How many times a work runs for its count.
fn repeats(work: &str) -> u32 {
    match work {
        _ if work.contains("bulk") => 1,
        _ if ["rows", "nested", "bound", "list"].iter().any(|word| work.contains(word)) => 3,
        _ => 1_000,
    }
}

impl Bench {
    pub fn new(word: &str) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        Self { runtime: Rc::new(runtime), library: 0, bulk_rows: BULK_ROWS, word: word.into(), entrants: Vec::new() }
    }

    fn add(&mut self, work: &str, name: &'static str, run: impl FnMut(u32) -> Answer + 'static) {
        if work.contains(&self.word) {
            let at =
                self.entrants.iter().rposition(|other| other.work == work).map_or(self.entrants.len(), |at| at + 1);
            self.entrants.insert(at, Entrant { work: work.into(), name, library: self.library, run: Box::new(run) });
        }
    }

    pub fn blocking<T: Debug + 'static>(
        &mut self,
        work: &str,
        name: &'static str,
        mut once: impl FnMut() -> T + 'static,
    ) {
        self.add(work, name, move |times| {
            (1..times).for_each(|_| drop(black_box(once())));
            Box::new(once())
        });
    }

    pub fn awaiting<T: Debug + 'static>(
        &mut self,
        work: &str,
        name: &'static str,
        mut once: impl AsyncFnMut() -> T + 'static,
    ) {
        let runtime = Rc::clone(&self.runtime);
        self.add(work, name, move |times| {
            runtime.block_on(async {
                for _ in 1..times {
                    black_box(once().await);
                }
                Box::new(once().await) as Answer
            })
        });
    }

    /// Runs one entrant, under callgrind.
    pub fn count(&mut self, name: &str) {
        let entrant =
            self.entrants.iter_mut().find(|entrant| entrant.work == self.word && entrant.name == name).unwrap();
        let repeats = repeats(&entrant.work);
        (entrant.run)(repeats);
        between_counts();
        (entrant.run)(repeats);
        between_counts();
    }

    pub fn report(&mut self, urls: &Urls) {
        println!("| Work | Entrant | Instructions | Ratio | Wall, µs | Ratio |\n|---|---|--:|--:|--:|--:|");
        for entrants in self.entrants.chunk_by_mut(|a, b| a.work == b.work) {
            let walls = median_walls(entrants);
            let counts: Vec<_> = entrants.iter().map(|entrant| instructions(entrant, urls)).collect();
            for (Entrant { work, name, .. }, (count, wall)) in entrants.iter().zip(counts.iter().zip(&walls)) {
                let (count_ratio, wall_ratio) = (count / counts[0], wall / walls[0]);
                println!("| {work} | {name} | {count:.0} | {count_ratio:.2} | {:.2} | {wall_ratio:.2} |", wall * 1e6);
            }
        }
    }
}

/// The instructions of one run, on all threads. Each entrant has a process of its own, where no other library's timers
/// or leftovers on the heap add to its count.
fn instructions(entrant: &Entrant, urls: &Urls) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let status = std::process::Command::new("valgrind")
        .args(["-q", "--tool=callgrind", "--dump-before=*between_counts*"])
        .arg(format!("--callgrind-out-file={}/out", folder.path().display()))
        .arg(std::env::current_exe().unwrap())
        .args([&urls.sqlite, &urls.postgres, &entrant.work, &entrant.library.to_string(), entrant.name])
        .status();
    assert!(status.expect("valgrind is needed").success());
    let dump = std::fs::read_to_string(folder.path().join("out.2")).unwrap();
    let total: f64 = dump.lines().find_map(|line| line.strip_prefix("totals: ")).unwrap().parse().unwrap();
    total / f64::from(repeats(&entrant.work))
}

/// Seconds for one run of each entrant. They take turns, so that noise meets all alike.
fn median_walls(entrants: &mut [Entrant]) -> Vec<f64> {
    let answer = |entrant: &mut Entrant| {
        let mut hasher = DefaultHasher::new();
        format!("{:?}", (entrant.run)(1)).hash(&mut hasher);
        hasher.finish()
    };
    let expected = answer(&mut entrants[0]);
    for entrant in &mut entrants[1..] {
        assert_eq!(answer(entrant), expected, "{}: {} gives other rows", entrant.work, entrant.name);
    }
    let time = |entrant: &mut Entrant, times: u32| {
        let start = Instant::now();
        (entrant.run)(times);
        start.elapsed().as_secs_f64() / f64::from(times)
    };
    let is_long = repeats(&entrants[0].work) == 1;
    let times = if is_long { 1 } else { (TURN.as_secs_f64() / time(&mut entrants[0], 10)).clamp(2.0, 1e5) as u32 };
    let mut walls = vec![Vec::new(); entrants.len()];
    for _ in 0..if is_long { 5 } else { ROUNDS } {
        entrants.iter_mut().zip(&mut walls).for_each(|(entrant, walls)| walls.push(time(entrant, times)));
    }
    let median = |mut walls: Vec<f64>| {
        walls.sort_by(f64::total_cmp);
        walls[walls.len() / 2]
    };
    walls.into_iter().map(median).collect()
}
