//! Servers that a test starts and stops itself, on loopback.

use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::skip;

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub fn wait_for_port(port: u16) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while TcpStream::connect(("127.0.0.1", port)).is_err() {
        assert!(Instant::now() < deadline, "nothing listens on port {port}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A child process that ends with its test.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, name: &str) {
        assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.0.id())]).status().unwrap().success());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct OwnRedis {
    pub process: Option<Process>,
    port: u16,
    folder: tempfile::TempDir,
}

impl OwnRedis {
    pub fn start(test: &str) -> Option<Self> {
        if Command::new("redis-server").arg("--version").output().is_err() {
            skip(test, "redis-server is not installed");
            return None;
        }
        let mut redis = Self { process: None, port: free_port(), folder: tempfile::tempdir().unwrap() };
        redis.resume();
        Some(redis)
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// Ends it at once, saving nothing.
    pub fn stop(&mut self) {
        self.process = None;
    }

    /// Starts it again, with whatever an earlier `SAVE` wrote.
    pub fn resume(&mut self) {
        let mut command = Command::new("redis-server");
        command
            .args(["--bind", "127.0.0.1", "--port", &self.port.to_string(), "--save", "", "--dir"])
            .arg(self.folder.path());
        self.process = Some(Process(command.stdout(Stdio::null()).spawn().unwrap()));
        wait_for_port(self.port);
    }
}

/// A PostgreSQL that the test may stop.
pub struct OwnPostgres {
    pub port: u16,
    folder: tempfile::TempDir,
}

impl OwnPostgres {
    pub fn start(test: &str) -> Option<Self> {
        let server = Self { port: free_port(), folder: tempfile::tempdir().unwrap() };
        if std::env::var_os("PRECAST_POSTGRES_SCRIPT").is_none() {
            skip(test, "it starts a PostgreSQL of its own, which only scripts/test allows");
            return None;
        }
        server.resume();
        Some(server)
    }

    fn control(&self, action: &str) -> bool {
        let Some(script) = std::env::var_os("PRECAST_POSTGRES_SCRIPT") else { return false };
        Command::new(script).arg(action).arg(self.folder.path()).arg(self.port.to_string()).status().unwrap().success()
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    /// Ends it as a crash would.
    pub fn stop(&self) {
        assert!(self.control("stop"));
    }

    pub fn resume(&self) {
        assert!(self.control("start"));
    }
}

impl Drop for OwnPostgres {
    fn drop(&mut self) {
        self.control("stop");
    }
}
