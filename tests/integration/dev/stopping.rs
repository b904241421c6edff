//! The private database starts and stops with `dev`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use tempfile::TempDir;

use crate::support::{Database, Server, eventually, platmap, run};

/// A folder that no other user can enter, with a path too long for a socket.
fn awkward_folder() -> (TempDir, PathBuf) {
    let root = TempDir::new().unwrap();
    fs::set_permissions(&root, fs::Permissions::from_mode(0o700)).unwrap();
    let folder = root.path().join("a planner's \"long\" name ".repeat(6));
    fs::create_dir(&folder).unwrap();
    (root, folder)
}

async fn dev(folder: &Path) -> (Server, Database) {
    let server = Server::start(platmap(&["dev"]).current_dir(folder)).await;
    let database = Database::at(&server.word_after("Database  "));
    (server, database)
}

async fn interrupt(mut server: Server) {
    server.signal(Signal::INT);
    assert!(server.wait().await.success());
    assert!(server.log().trim_end().ends_with("stopping"));
}

fn pid_file(folder: &Path) -> PathBuf {
    folder.join(".platmap/postgres/postmaster.pid")
}

fn postmaster(folder: &Path) -> Pid {
    let text = fs::read_to_string(pid_file(folder)).unwrap();
    Pid::from_raw(text.lines().next().unwrap().parse().unwrap()).unwrap()
}

#[tokio::test]
async fn data_outlives_every_way_of_stopping_and_the_database_does_not() {
    let (_root, folder) = awkward_folder();
    let count = "select count(*) from notes";

    let (server, database) = dev(&folder).await;
    let secret = server.word_after("#admin-secret=");
    assert_eq!(
        database
            .value("select current_setting('listen_addresses')")
            .await,
        ""
    );
    database
        .sql("create table notes (); insert into notes default values")
        .await;
    let admin = server.anonymous().header("x-hasura-admin-secret", &secret);
    admin.warm("/tiles/parks/0/0/0").await;
    let second = run(platmap(&["dev"]).current_dir(&folder)).failure();
    assert!(second.contains("already running"), "{second}");
    interrupt(server).await;
    assert!(!pid_file(&folder).exists());

    let (server, database) = dev(&folder).await;
    assert_eq!(server.word_after("#admin-secret="), secret);
    database.sql("insert into notes default values").await;
    server.signal(Signal::KILL);
    eventually("PostgreSQL stops", async || !pid_file(&folder).exists()).await;

    let (mut server, database) = dev(&folder).await;
    database.sql("insert into notes default values").await;
    kill_process(postmaster(&folder), Signal::KILL).unwrap();
    assert!(!server.wait().await.success());
    assert!(server.log().contains("PostgreSQL stopped"));

    // The watchdog and PostgreSQL die at once, as in a power cut.
    let (mut server, database) = dev(&folder).await;
    database.sql("insert into notes default values").await;
    let group = rustix::process::getpgid(Some(postmaster(&folder))).unwrap();
    kill_process_group(group, Signal::KILL).unwrap();
    server.wait().await;

    let (server, database) = dev(&folder).await;
    assert_eq!(database.value(count).await, 4);
    interrupt(server).await;
}

#[test]
fn a_folder_without_postgres_is_named() {
    let folder = TempDir::new().unwrap();
    let mut command = platmap(&["dev", "--server-port", "0", "--postgres-bin", "nowhere"]);
    let complaint = run(command.current_dir(&folder)).failure();
    assert!(
        complaint.contains("nowhere holds no `postgres`"),
        "{complaint}"
    );
}
