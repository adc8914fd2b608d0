//! Two processes on one PostgreSQL and one Redis, which is restarted from an old snapshot half-way.
//!
//! Each counter has one writer, which counts it up and, once the write has returned, says so in a file. A reader looks
//! at that file first, so whatever it then reads from the cache must be at least that number.

use std::os::unix::fs::FileExt;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use precast::Cache;
use precast::prelude::*;
use precast_database_tests::{Fresh, OwnRedis, Process, System};

use crate::cache::MINUTE;
use crate::model::*;

const TASKS: u64 = 4;
const OPERATIONS_PER_TASK: u32 = 12_500;
const LIMIT: Duration = Duration::from_secs(400);
const TEST_NAME: &str = "cache_stress::two_processes_see_no_stale_read";

/// The last returned write of each counter. Each is stored twice, so that a torn read can be told and taken again.
struct Board(std::fs::File);

impl Board {
    fn post(&self, counter: u64, value: i32) {
        self.0.write_all_at(&[value.to_le_bytes(), value.to_le_bytes()].concat(), counter * 8).unwrap();
    }

    fn read(&self, counter: u64) -> i32 {
        let mut bytes = [0; 8];
        self.0.read_exact_at(&mut bytes, counter * 8).unwrap();
        if bytes[..4] == bytes[4..] { i32::from_le_bytes(bytes[..4].try_into().unwrap()) } else { self.read(counter) }
    }
}

async fn work(db: Database, board: Arc<Board>, own: u64) {
    let (mut rng, mut value) = (fastrand::Rng::with_seed(own), 0);
    for _ in 0..OPERATIONS_PER_TASK {
        if rng.u8(..40) == 0 {
            value += 1;
            let write = query!(from s in Sample where s.id == i32::try_from(own).unwrap() update { medium: value });
            if rng.bool() {
                write.execute(&db).await.unwrap();
            } else {
                let mut transaction = db.begin().await.unwrap();
                write.execute(&mut transaction).await.unwrap();
                transaction.commit().await.unwrap();
            }
            board.post(own, value);
        } else {
            let counter = rng.u64(..2 * TASKS);
            let (least, id) = (board.read(counter), counter as i32);
            let read = query!(Sample.filter(|s| s.id == id).map(|s| s.medium.unwrap_or(0)))
                .cached(MINUTE)
                .fetch_one(&db)
                .await
                .unwrap();
            assert!(read >= least, "stale read: counter {counter} gave {read} after the write of {least} had returned");
        }
    }
}

/// One of the two processes.
async fn child(settings: &str) {
    let [number, url, redis, board] = settings.lines().collect::<Vec<_>>()[..] else { panic!("{settings}") };
    let db = Database::builder(url).cache(Cache::redis(redis)).connect().await.unwrap();
    let board = Arc::new(Board(std::fs::File::options().read(true).write(true).open(board).unwrap()));
    let first = number.parse::<u64>().unwrap() * TASKS;
    for task in
        (first..first + TASKS).map(|own| tokio::spawn(work(db.clone(), Arc::clone(&board), own))).collect::<Vec<_>>()
    {
        task.await.unwrap();
    }
    let stats = db.cache_stats();
    assert!(stats.hits > stats.misses / 4, "a cache that hardly hits proves nothing: {stats:?}");
}

#[tokio::test]
async fn two_processes_see_no_stale_read() {
    if let Ok(settings) = std::env::var("PRECAST_STRESS_CHILD") {
        return child(&settings).await;
    }
    let (Some(mut redis), Some(fresh)) = (OwnRedis::start("stress"), Fresh::on(System::Postgres, "stress").await)
    else {
        return;
    };
    fresh.db.create_tables(&SCHEMA).await.unwrap();
    fresh.db.bulk_insert((0..2 * TASKS as i32).map(|id| Sample { id, ..Sample::default() })).await.unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(2 * TASKS * 8).unwrap();
    let mut children = [0, 1].map(|number| {
        let settings = format!("{number}\n{}\n{}\n{}", fresh.url, redis.url(), file.path().display());
        let mut command = Command::new(std::env::current_exe().unwrap());
        command
            .args([TEST_NAME, "--exact", "--nocapture"])
            .env("PRECAST_STRESS_CHILD", settings)
            .stdout(std::process::Stdio::null());
        Process(command.spawn().unwrap())
    });
    let (board, started, mut stage) = (Board(file.reopen().unwrap()), Instant::now(), 0);
    while children.iter_mut().any(|child| child.0.try_wait().unwrap().is_none()) {
        assert!(started.elapsed() < LIMIT, "the processes did not finish in time");
        match (stage, board.read(0)) {
            (0, 60..) => redis::cmd("SAVE")
                .exec(&mut redis::Client::open(redis.url()).unwrap().get_connection().unwrap())
                .unwrap(),
            (1, 120..) => redis.stop(),
            (2, 135..) => redis.resume(),
            _ => stage -= 1,
        }
        stage += 1;
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    assert!(children.iter_mut().all(|child| child.0.wait().unwrap().success()));
    assert_eq!(stage, 3, "Redis was restarted while they ran");
}
