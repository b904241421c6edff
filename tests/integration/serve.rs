//! `platmap serve`: its settings, its health and its end.

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{App, Client, Database, Handler, Server, platmap, run};

#[tokio::test]
async fn health_and_version_need_no_credentials() {
    let app = App::start("").await;
    assert_eq!(app.anonymous().get("/healthz").await.ok().text(), "OK");
    let version = app.anonymous().get("/v1/version").await.ok().json();
    assert_eq!(
        version["version"],
        concat!("platmap-", env!("CARGO_PKG_VERSION"))
    );
}

#[tokio::test]
async fn settings_are_read_under_hasuras_names_unless_ours_are_set() {
    let database = Database::new().await;
    let mut command = platmap(&["serve"]);
    command
        .env("HASURA_GRAPHQL_DATABASE_URL", &database.url)
        .env("HASURA_GRAPHQL_ADMIN_SECRET", "secret")
        .env("HASURA_GRAPHQL_LOG_LEVEL", "error")
        .env("PLATMAP_LOG_LEVEL", "debug");
    let server = Server::start(&mut command).await;
    server.anonymous().get("/healthz?token=hidden").await.ok();
    assert!(server.log().contains("/healthz"));
    assert!(!server.log().contains("hidden"));
}

#[test]
fn help_prints_no_secret() {
    let help = run(platmap(&["serve", "--help"]).env("PLATMAP_ADMIN_SECRET", "hidden")).success();
    assert!(help.contains("PLATMAP_ADMIN_SECRET") && !help.contains("hidden"));
}

#[test]
fn the_page_of_settings_lists_every_flag_and_no_other() {
    let page = include_str!("../../docs/settings.md");
    let first_cells = page.lines().filter_map(|line| line.split('|').nth(1));
    let words = |text: &str| -> Vec<String> {
        let words = text.split(|it: char| !(it.is_alphanumeric() || "-_".contains(it)));
        words.map(String::from).collect()
    };
    let listed: Vec<_> = first_cells.flat_map(words).collect();
    let mut flags = vec!["---".to_owned()];
    for command in ["serve", "dev"] {
        let help = run(&mut platmap(&[command, "--help"])).success();
        for entry in help.split("\n      --").skip(1) {
            let words = words(entry);
            let flag = format!("--{}", words[0]);
            assert!(listed.contains(&flag), "docs/settings.md lacks {flag}");
            let usual = format!("PLATMAP_{}", words[0].to_uppercase().replace('-', "_"));
            if let Some(variable) = words
                .iter()
                .skip_while(|it| *it != "env")
                .find(|it| it.starts_with("PLATMAP_"))
            {
                assert!(
                    *variable == usual || listed.contains(variable),
                    "docs/settings.md lacks {variable}"
                );
            }
            flags.push(flag);
        }
    }
    for flag in listed.iter().filter(|word| word.starts_with("--")) {
        assert!(flags.contains(flag), "there is no flag {flag}");
    }
}

#[test]
fn bash_completes_commands_and_flags() {
    let script = run(&mut platmap(&["completions", "bash"])).success();
    let complete = |line: &str| {
        let ask = r#"source /dev/stdin; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _platmap platmap "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}""#;
        let file = tempfile::tempfile().unwrap();
        std::os::unix::fs::FileExt::write_all_at(&file, script.as_bytes(), 0).unwrap();
        let mut bash = std::process::Command::new("bash");
        run(bash
            .args(["-c", ask, "bash"])
            .args(line.split(' '))
            .stdin(file))
        .success()
    };
    assert_eq!(complete("platmap mig"), "migrate\n");
    assert_eq!(complete("platmap serve --read-r"), "--read-replica-urls\n");
}

#[tokio::test]
async fn a_projects_env_file_gives_its_handlers_their_variables() {
    let (database, handler, folder) = (
        Database::new().await,
        Handler::accepting().await,
        TempDir::new().unwrap(),
    );
    std::fs::write(folder.path().join("config.yaml"), "version: 3").unwrap();
    std::fs::write(folder.path().join(".env"), format!("HOOK={}", handler.url)).unwrap();
    let commands = [
        platmap(&["dev"]),
        platmap(&["serve", "--database-url", &database.url]),
    ];
    for (calls, mut command) in (1..).zip(commands) {
        command
            .args(["--admin-secret", "secret", "--project"])
            .arg(folder.path());
        let mut server = Server::start(&mut command).await;
        let args = json!({"webhook": "{{HOOK}}", "schedule_at": "2020-01-01T00:00:00Z", "retry_conf": {"tolerance_seconds": 2_000_000_000}});
        let request = json!({"type": "create_scheduled_event", "args": args});
        let admin = server.anonymous().header("x-hasura-admin-secret", "secret");
        admin.post("/v1/metadata", &request).await.ok();
        handler.received(calls).await;
        server.signal(Signal::TERM);
        server.wait().await;
    }
}

#[test]
fn serving_without_an_admin_secret_must_be_asked_for() {
    let serve = || platmap(&["serve", "--database-url", "postgres:///unused"]);
    assert!(run(&mut serve()).failure().contains("--no-admin-secret"));
    let empty = run(serve().env("PLATMAP_ADMIN_SECRET", "")).failure();
    assert!(empty.contains("--admin-secret"), "{empty}");
}

#[tokio::test]
async fn a_taken_port_is_named() {
    let app = App::start("").await;
    let (_, port) = app.server.url.rsplit_once(':').unwrap();
    let mut second = platmap(&["serve", "--server-host", "127.0.0.1", "--server-port", port]);
    second.args([
        "--admin-secret",
        "secret",
        "--database-url",
        &app.database.url,
    ]);
    let complaint = run(&mut second).failure();
    assert!(complaint.contains(&format!("cannot listen on 127.0.0.1:{port}")));
}

#[tokio::test]
async fn the_log_can_be_json_and_sigterm_ends_it_cleanly() {
    let mut app = App::start_with("", &[("PLATMAP_LOG_FORMAT", "json")]).await;
    app.server.signal(Signal::TERM);
    assert!(app.server.wait().await.success());
    let log = app.server.log();
    let last: Value = serde_json::from_str(log.lines().last().unwrap()).unwrap();
    assert_eq!(last["message"], "stopping");
}

#[tokio::test]
async fn an_operation_meets_the_same_middleware_on_each_of_its_routes() {
    let app = App::start_with("", &[("PLATMAP_CORS_DOMAIN", "https://maps.example")]).await;
    let body = json!({"query": "{ __typename }"});
    let from_page = |client: Client| {
        client
            .header("origin", "https://maps.example")
            .header("x-request-id", "mine")
    };
    for path in ["/v1/graphql", "/v1alpha1/graphql"] {
        let refused = from_page(app.anonymous()).post(path, &body).await;
        assert_eq!(
            refused.json()["errors"][0]["extensions"]["code"],
            "access-denied"
        );
        let served = from_page(app.admin()).post(path, &body).await;
        assert_eq!(served.json(), json!({"data": {"__typename": "query_root"}}));
        for reply in [refused, served] {
            assert_eq!(
                reply.header("access-control-allow-origin"),
                Some("https://maps.example")
            );
            assert_eq!(reply.header("x-request-id"), Some("mine"));
        }
        let timed = format!("platmap_http_request_seconds_count{{route=\"{path}\"}}");
        assert_eq!(app.metric(&timed).await, Some(2.0));
    }
}
