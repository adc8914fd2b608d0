//! The SQL Server driver over a loopback socket, against pysqlbridge, a TDS server that answers simple `SELECT`s.
//!
//! It is no SQL Server. A relay in front of it makes the faults.

use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::TryStreamExt;
use precast::ErrorKind;
use precast::prelude::*;
use precast_database_tests::{Process, free_port, skip, wait_for_port};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio_util::compat::TokioAsyncWriteCompatExt;

use crate::fails;

#[precast::model(dialects(sqlserver))]
mod bridge {
    #[table]
    #[derive(Debug, PartialEq)]
    pub struct Item {
        pub id: i32,
        #[column(ascii, max_len = 10)]
        pub name: String,
    }
}
use bridge::Item;

const ITEMS: i32 = 3_000;

struct Bridge {
    port: u16,
    folder: tempfile::TempDir,
    _process: Process,
}

impl Bridge {
    fn start(test: &str) -> Option<Self> {
        let Some(python) = std::env::var_os("PRECAST_TDS_PYTHON") else {
            skip(test, "PRECAST_TDS_PYTHON names no Python that has pysqlbridge");
            return None;
        };
        let (port, folder) = (free_port(), tempfile::tempdir().unwrap());
        let rows: String = (1..=ITEMS).map(|id| format!("{id},name{id}\n")).collect();
        std::fs::write(folder.path().join("item.csv"), format!("id,name\n{rows}")).unwrap();
        let config =
            r#"{"tables": [{"name": "item", "csv": "item.csv"}], "logins": [{"user": "u", "password": "p@ss"}]}"#;
        std::fs::write(folder.path().join("config.json"), config).unwrap();
        let mut command = Command::new(python);
        command.args([
            "-m",
            "pysqlbridge.server",
            "--config",
            "config.json",
            "--log",
            "log",
            "--host",
            "127.0.0.1",
            "--port",
            &port.to_string(),
        ]);
        let process =
            Process(command.current_dir(&folder).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
        wait_for_port(port);
        Some(Self { port, folder, _process: process })
    }
}

/// What happens to the server's next answer.
#[derive(Clone, Copy)]
enum Fault {
    /// An error with this number follows the last row.
    ErrorAtEnd(u32),
    CutAfterOnePacket,
    StallAfterOnePacket,
}

struct Relay {
    db: Database,
    fault: Arc<Mutex<Option<Fault>>>,
    connections: Arc<AtomicUsize>,
}

fn error_token(number: u32) -> Vec<u8> {
    let message: Vec<u8> = "it went wrong late".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let body =
        [&number.to_le_bytes()[..], &[1, 16], &(message.len() as u16 / 2).to_le_bytes(), &message, &[0; 6]].concat();
    [&[0xaa][..], &(body.len() as u16).to_le_bytes(), &body].concat()
}

async fn relay(mut client: TcpStream, mut server: TcpStream, fault: Arc<Mutex<Option<Fault>>>) -> std::io::Result<()> {
    let ((mut from_client, mut to_client), (mut from_server, mut to_server)) = (client.split(), server.split());
    let answers = async {
        loop {
            let mut packet = vec![0; 8];
            from_server.read_exact(&mut packet).await?;
            packet.resize(u16::from_be_bytes([packet[2], packet[3]]).into(), 0);
            from_server.read_exact(&mut packet[8..]).await?;
            let now =
                fault.lock().unwrap().take_if(|fault| packet[1] & 1 == 1 || !matches!(fault, Fault::ErrorAtEnd(_)));
            if let Some(Fault::ErrorAtEnd(number)) = now {
                // Before the closing DONE token, which has 13 bytes.
                let end = packet.len() - 13;
                packet.splice(end..end, error_token(number));
                let length = (packet.len() as u16).to_be_bytes();
                packet[2..4].copy_from_slice(&length);
            }
            to_client.write_all(&packet).await?;
            match now {
                Some(Fault::CutAfterOnePacket) => return Ok(()),
                Some(Fault::StallAfterOnePacket) => tokio::time::sleep(Duration::from_millis(600)).await,
                _ => {}
            }
        }
    };
    tokio::select! {
        result = answers => result,
        result = tokio::io::copy(&mut from_client, &mut to_server) => result.map(drop),
    }
}

impl Relay {
    /// With `encrypt=false` only the login is encrypted, so the relay can see the packets.
    async fn before(bridge: &Bridge, timeout: Duration) -> Self {
        let (listener, port) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), bridge.port);
        let url = format!(
            "sqlserver://u:p%40ss@{}?encrypt=false&trust_server_certificate=true",
            listener.local_addr().unwrap()
        );
        let (fault, connections) = (Arc::new(Mutex::new(None)), Arc::new(AtomicUsize::new(0)));
        let (shared, counted) = (Arc::clone(&fault), Arc::clone(&connections));
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                counted.fetch_add(1, Ordering::SeqCst);
                tokio::spawn(relay(
                    client,
                    TcpStream::connect(("127.0.0.1", port)).await.unwrap(),
                    Arc::clone(&shared),
                ));
            }
        });
        Self {
            db: Database::builder(url).max_connections(1).timeout(timeout).connect().await.unwrap(),
            fault,
            connections,
        }
    }

    fn next(&self, fault: Fault) {
        *self.fault.lock().unwrap() = Some(fault);
    }

    /// Asserts that the next query gets its own answer, over the connection with this number.
    async fn is_sound_on(&self, connection: usize) {
        assert_eq!(name_of(7).fetch_all(&self.db).await.unwrap(), ["name7"]);
        assert_eq!(self.connections.load(Ordering::SeqCst), connection);
    }
}

fn name_of(id: i32) -> impl Query<Row = String> {
    query!(move from i in Item where i.id == id select i.name)
}

#[tokio::test]
async fn each_form_of_address_connects_and_tls_is_verified_by_default() {
    let Some(bridge) = Bridge::start("tds_addresses") else { return };
    let (port, browser) = (bridge.port, UdpSocket::bind("127.0.0.1:0").await.unwrap());
    let browser_port = browser.local_addr().unwrap().port();
    tokio::spawn(async move {
        let mut request = [0; 64];
        let (length, from) = browser.recv_from(&mut request).await.unwrap();
        assert!(request[..length].starts_with(b"\x04SHOP"));
        let answer = format!("ServerName;X;InstanceName;SHOP;IsClustered;No;Version;16.0;tcp;{port};;");
        browser
            .send_to(&[&[5][..], &(answer.len() as u16).to_le_bytes(), answer.as_bytes()].concat(), from)
            .await
            .unwrap();
    });
    for url in [
        format!("sqlserver://u:p%40ss@127.0.0.1:{port}?trust_server_certificate=true"),
        format!("sqlserver://u:p%40ss@127.0.0.1:{browser_port}?instance=SHOP&TrustServerCertificate=true"),
        format!("Server=tcp:127.0.0.1,{port};User Id=u;Password=p@ss;TrustServerCertificate=true"),
        format!("jdbc:sqlserver://127.0.0.1:{port};user=u;password=p@ss;trustServerCertificate=true"),
    ] {
        let db = Database::connect(&url).await.unwrap_or_else(|error| panic!("{url}: {error}"));
        assert_eq!(name_of(2).fetch_one(&db).await.unwrap(), "name2");
    }
    for url in
        [format!("sqlserver://u:p%40ss@127.0.0.1:{port}"), format!("Server=127.0.0.1,{port};User Id=u;Password=p@ss")]
    {
        fails(Database::connect(url).await, ErrorKind::Connect, "certificate");
    }
    fails(
        Database::connect(format!("sqlserver://u:wrong@127.0.0.1:{port}?trust_server_certificate=true")).await,
        ErrorKind::Connect,
        "Login failed",
    );
}

#[tokio::test]
async fn the_users_client_sends_our_declarations_and_streams() {
    use precast::tiberius::{Client, Config};
    let Some(bridge) = Bridge::start("tds_client") else { return };
    let config =
        Config::from_ado_string("Server=127.0.0.1;User Id=u;Password=p@ss;TrustServerCertificate=true").unwrap();
    let mut client =
        Client::connect(config, TcpStream::connect(("127.0.0.1", bridge.port)).await.unwrap().compat_write())
            .await
            .unwrap();
    let name = "name12";
    assert_eq!(
        query!(Item.filter(|i| i.name == name)).fetch_all(&mut client).await.unwrap(),
        [Item { id: 12, name: name.into() }]
    );

    let ids: Vec<_> = query!(Item.map(|i| i.id)).fetch_stream(&mut client).try_collect().await.unwrap();
    assert_eq!(ids, (1..=ITEMS).collect::<Vec<_>>());
    fails(query!(Item).fetch_one(&mut client).await, ErrorKind::TooManyRows, "");
    assert_eq!(name_of(3).fetch_one(&mut client).await.unwrap(), "name3");
    let log = std::fs::read_to_string(bridge.folder.path().join("log")).unwrap();
    assert!(log.contains("WHERE i.[name] = @P1', N'@P1 varchar(8000)', @P1"), "{log}");
}

#[tokio::test]
async fn an_error_after_the_rows_is_never_missed() {
    let Some(bridge) = Bridge::start("tds_late_error") else { return };
    let relay = Relay::before(&bridge, Duration::from_secs(30)).await;
    relay.next(Fault::ErrorAtEnd(8134));
    fails(query!(Item).fetch_all(&relay.db).await, ErrorKind::DivisionByZero, "late");
    relay.next(Fault::ErrorAtEnd(1205));
    fails(name_of(1).fetch_one(&relay.db).await, ErrorKind::Deadlock, "late");
    relay.next(Fault::ErrorAtEnd(2627));
    fails(query!(Item).fetch_stream(&relay.db).try_collect::<Vec<_>>().await, ErrorKind::UniqueViolation, "late");
    relay.is_sound_on(1).await;
}

#[tokio::test]
async fn a_cut_dropped_or_timed_out_connection_is_never_used_again() {
    let Some(bridge) = Bridge::start("tds_faults") else { return };
    let (relay, all) = (Relay::before(&bridge, Duration::from_secs(30)).await, query!(Item));
    relay.next(Fault::CutAfterOnePacket);
    fails(all.fetch_all(&relay.db).await, ErrorKind::ConnectionLost, "");
    relay.is_sound_on(2).await;

    relay.next(Fault::StallAfterOnePacket);
    assert!(tokio::time::timeout(Duration::from_millis(300), all.fetch_all(&relay.db)).await.is_err());
    relay.is_sound_on(3).await;

    assert_eq!(all.fetch_stream(&relay.db).next().await.unwrap().unwrap().id, 1);
    relay.is_sound_on(4).await;

    let impatient = Relay::before(&bridge, Duration::from_millis(500)).await;
    impatient.next(Fault::StallAfterOnePacket);
    fails(all.fetch_all(&impatient.db).await, ErrorKind::Timeout, "500ms");
    impatient.is_sound_on(2).await;
}
