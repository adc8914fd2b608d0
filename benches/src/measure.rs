//! Checks that entrants agree, times them in turns, and counts their instructions under callgrind.

use std::fmt::Debug;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::hint::black_box;
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;

const ROUNDS: usize = 7;
const TURN: Duration = Duration::from_millis(30);

type Answer = Box<dyn Debug>;

struct Entrant {
    work: String,
    name: &'static str,
    /// Does the work this many times, and gives the last answer.
    run: Box<dyn FnMut(u32) -> Answer>,
}

pub struct Bench {
    pub runtime: Rc<Runtime>,
    word: String,
    entrants: Vec<Entrant>,
}

/// callgrind closes a count at each call of this.
#[inline(never)]
fn between_counts() {
    black_box(());
}

/// How many times a work runs for its count. Bulk inserts are only timed.
fn repeats(work: &str) -> u32 {
    match work {
        _ if work.contains("bulk") => 0,
        _ if work.contains("3,503") || work.contains("nested") || work.contains("LIKE") => 3,
        _ => 200,
    }
}

impl Bench {
    pub fn new(word: &str) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        Self { runtime: Rc::new(runtime), word: word.into(), entrants: Vec::new() }
    }

    fn add(&mut self, work: &str, name: &'static str, run: impl FnMut(u32) -> Answer + 'static) {
        if work.contains(&self.word) {
            let at =
                self.entrants.iter().rposition(|other| other.work == work).map_or(self.entrants.len(), |at| at + 1);
            self.entrants.insert(at, Entrant { work: work.into(), name, run: Box::new(run) });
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

    /// Runs under callgrind.
    pub fn count(&mut self) {
        for entrant in self.entrants.iter_mut().filter(|entrant| repeats(&entrant.work) > 0) {
            (entrant.run)(3);
            between_counts();
            (entrant.run)(repeats(&entrant.work));
            between_counts();
        }
    }

    /// The instructions of all of this process's threads, for each entrant that is counted.
    fn instructions(arguments: &[String]) -> impl Iterator<Item = f64> {
        let folder = tempfile::tempdir().unwrap();
        let status = std::process::Command::new("valgrind")
            .args(["-q", "--tool=callgrind", "--dump-before=*between_counts*"])
            .arg(format!("--callgrind-out-file={}/out", folder.path().display()))
            .arg(std::env::current_exe().unwrap())
            .arg("count")
            .args(arguments)
            .status();
        assert!(status.expect("valgrind is needed").success());
        (1..).map(move |nth| {
            let dump = std::fs::read_to_string(folder.path().join(format!("out.{}", 2 * nth))).unwrap();
            dump.lines().find_map(|line| line.strip_prefix("totals: ")).unwrap().parse().unwrap()
        })
    }

    pub fn report(&mut self, arguments: &[String]) {
        let mut instructions = Self::instructions(arguments);
        println!("| Work | Entrant | Instructions | Ratio | Wall, µs | Ratio |\n|---|---|--:|--:|--:|--:|");
        for entrants in self.entrants.chunk_by_mut(|a, b| a.work == b.work) {
            let (walls, repeats) = (median_walls(entrants), repeats(&entrants[0].work));
            let counts: Vec<_> = entrants
                .iter()
                .filter(|_| repeats > 0)
                .map(|_| instructions.next().unwrap() / f64::from(repeats))
                .collect();
            for (at, entrant) in entrants.iter().enumerate() {
                let count = counts.get(at).map_or("|".into(), |count| format!("{count:.0} | {:.2}", count / counts[0]));
                println!(
                    "| {} | {} | {count} | {:.2} | {:.2} |",
                    entrant.work,
                    entrant.name,
                    walls[at] * 1e6,
                    walls[at] / walls[0]
                );
            }
        }
    }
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
    let is_long = repeats(&entrants[0].work) == 0;
    let times = if is_long { 1 } else { (TURN.as_secs_f64() / time(&mut entrants[0], 10)).clamp(2.0, 1e5) as u32 };
    let mut walls = vec![Vec::new(); entrants.len()];
    for _ in 0..if is_long { 3 } else { ROUNDS } {
        entrants.iter_mut().zip(&mut walls).for_each(|(entrant, walls)| walls.push(time(entrant, times)));
    }
    let median = |mut walls: Vec<f64>| {
        walls.sort_by(f64::total_cmp);
        walls[walls.len() / 2]
    };
    walls.into_iter().map(median).collect()
}
