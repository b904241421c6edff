//! What a project's files hold: SQL scripts, YAML, templates and styles.

use platmap_outbound::try_transform;
use platmap_project::{script, yaml};
use platmap_tiles::style::{State, Style};
use serde_json::{Value, json};

use super::feed;

#[test]
fn sql_scripts() {
    let samples = [
        "BEGIN; create table \"a;b\" (c text default 'é;''', d text default E'\\';'); -- note;\nCOMMIT;",
        "do $x$ begin perform $$;$$; end $x$; /* a /* nested; */ note */ select $1, U&'\\0041';",
        "copy t (a) from stdin;\n1\t;\n\\.\n\\echo hello\nselect 1",
        "create function f() returns int begin atomic select case when true then 1 end; end;\r\nrollback",
        "create rule r as on insert to t do (select 1; select 2); create index concurrently on t (a);",
    ];
    feed(
        10_000,
        |damage| damage.text(&samples),
        |text| {
            let Ok(statements) = script::split(text) else {
                return false;
            };
            script::ends_transactions(&statements);
            // The statements are pieces of the script, in order, and each knows its line.
            let (mut end, mut line, mut counted) = (0, 1, 0);
            for statement in &statements {
                let start = statement.sql.as_ptr().addr() - text.as_ptr().addr();
                assert!(start >= end && !statement.sql.is_empty());
                line += text[counted..start].matches('\n').count();
                assert_eq!(statement.line, line);
                assert!(statement.line_at(statement.sql.len() / 2) >= line);
                (end, counted) = (start + statement.sql.len(), start);
            }
            true
        },
    );
}

#[test]
fn yaml_that_is_read_can_be_written_and_read_again() {
    let samples = [
        "- table: {schema: public, name: 'é'}\n  limit: 0x10\n  filter: &f\n    id: {_in: [1, 2.50, null, ~, yes]}\n  check: *f\n",
        "a: |\n  select 1;\n   more\nb: >-\n  folded\n  text\n\"c d\": \"\\n\\u00e9\"\ne: !include f.yaml\n",
        "base: &b {x: 1e3}\nother:\n  <<: *b\n  y: \"true\" # note\n",
    ];
    feed(
        3000,
        |damage| damage.text(&samples),
        |text| {
            let again =
                |value: Value| assert_eq!(yaml::parse(&yaml::to_string(&value)).unwrap(), value);
            yaml::parse(text).map(again).is_ok()
        },
    );
}

#[test]
fn kriti_templates() {
    let samples = [
        r#"{"a": [{{ $body.id }}, "x {{ $body.name }} \u00e9\ud83d\ude00 \{{"], "b": {{ $body?.no?['a'] ?? $body.tags[1] }}}"#,
        r#"{{ range i, x := $body.tags }} {"{{x}}": {{ i }}} {{ end }} # note"#,
        "{{ if 2 < $body.id && not (1 == 1.0) || 'a' in $body.tags }} 1 {{ elif true }} -2e3 {{ else }} null {{ end }}",
        r#"[concat([$body.tags, tail($body.tags)]), fromPairs(toPairs({"a": 2})), size($body.name), inverse($body.id)]"#,
        "[head($body.name), toTitle($body.name), escapeUri($body.name), removeNulls([null]), empty(0), inverse('é')]",
    ];
    let body = json!({"id": 9_007_199_254_740_993_i64, "name": "Élan \"x\"", "tags": ["a", "b"]});
    let render = |transform: Value| {
        let args = json!({"webhook_url": "http://127.0.0.1", "body": body, "request_transform": transform});
        try_transform(&args).is_ok()
    };
    feed(
        5000,
        |damage| damage.text(&samples),
        |template| {
            render(json!({"version": 2, "body": {"action": "transform", "template": template}}))
        },
    );
    let urls = ["{{$base_url}}/a/{{ $body.tags[0] }}?b={{ escapeUri($body.name) }}"];
    feed(
        1000,
        |damage| damage.text(&urls),
        |url| render(json!({"version": 2, "url": url})),
    );
}

#[test]
fn styles() {
    let samples = [
        json!({"color": {"property": "phase", "categories": {"design": "#0891b2", "2": "rgb(1, 2, 3)"}, "default": "hsla(10, 50%, 50%, 0.5)"},
            "legend": {"title": "Works", "labels": {"design": "In design"}, "other": "Other"}}),
        json!({"line": {"line-width": {"base": 1.5, "stops": [[10, 1], [13, 2], [18, 25]]}, "line-dasharray": [2, 1], "line-cap": "butt"},
            "selected": {"line": {"line-color": {"stops": [[0, "gold"], [20, "#f00"]]}}}}),
        json!({"label": {"text-field": "name", "minzoom": 15, "text-font": ["Sans"], "text-offset": [0, 1]}, "fill": false,
            "circle": {"circle-radius": {"property": "phase", "categories": {"design": {"stops": [[10, 1], [18, 40]]}}, "default": 2}}}),
    ];
    let feature = json!({"phase": "design", "name": "Pier"});
    feed(
        3000,
        |damage| damage.json(&samples),
        |written| {
            let Ok(style) =
                Style::parse("works", Some(written), &|name| feature.get(name).is_some())
            else {
                return false;
            };
            for (zoom, state) in [
                (0.0, None),
                (11.5, Some(State::Selected)),
                (17.0, Some(State::Hovered)),
                (24.0, None),
            ] {
                let resolved = style.resolve(zoom, state, feature.as_object().unwrap());
                // A number that is not finite would come out as null.
                let sections = resolved.as_object().unwrap().values();
                let mut values = sections.flat_map(|section| section.as_object().unwrap().values());
                assert!(values.all(|value| !value.is_null()), "{resolved}");
            }
            style.legend("works");
            style.maplibre_layers("works");
            style.for_properties(|_| false).maplibre_layers("works");
            true
        },
    );
}
