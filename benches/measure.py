"""The measurements of docs/performance.md, printed as its tables. Start it with `benches/run`."""
import argparse
import os
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from statistics import geometric_mean

import chart
import files as file_jobs
import load
from servers import Server, collector, create, martin, platmap, sql

CITY = (Path(__file__).parent / "city.sql").read_text()
ZOOMS = {12: 16, 14: 100, 16: 400}
UNCACHED = {"tile_cache_mb": 0}
DIRECT = UNCACHED | {"tile_memory_mb": 0}
EDIT = "\\set id random(1, 400000)\nupdate features set geom = st_translate(geom, 0.00001, 0) where id = :id"
QUERY = "query($id:Int!){projects_by_pk(id:$id){name budget features{id kind name cost}}}"
SAME_IN_SQL = """\\set id random(1, 20000)
select row_to_json(r) from (select name, budget, (select coalesce(json_agg(f), '[]') from (
  select id, kind, name, cost from features where project_id = p.id) f) features from projects p where id = :id) r"""


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*heads: str) -> None:
    print()
    row(*heads)
    print("|---" * len(heads) + "|")


def timed(work: Callable[[], object]) -> float:
    started = time.monotonic()
    work()
    return time.monotonic() - started


def city(binary: Path, database: str, scale: int) -> str:
    """Creates the city unless it is there. The role `public` sees the features of public projects."""
    if not sql("postgres", f"select 1 from pg_database where datname = '{database}'"):
        create(database, CITY + "checkpoint;", "-v", f"scale={scale}")
        with platmap(binary, database) as server:
            for name in "projects", "features":
                server.metadata("pg_track_table", table=name)
            key = "foreign_key_constraint_on"
            server.metadata("pg_create_object_relationship", table="features", name="project", using={key: "project_id"})
            server.metadata("pg_create_array_relationship", table="projects", name="features",
                            using={key: {"table": "features", "column": "project_id"}})
            rule = {"columns": "*", "filter": {"project": {"is_public": {"_eq": True}}}}
            server.metadata("pg_create_select_permission", table="features", role="public", permission=rule)
    return database


def tiles(binary: Path) -> dict[str, float]:
    """Martin is timed right before each of Platmap's runs, since a shared machine's speed drifts."""
    database, ratios, sizes = city(binary, "city", 1), {}, []

    def report(name: str, server: Server, runs: list[load.Tiles], *more: str) -> None:
        row(name, *(f"{run.per_second:,.0f} ({run.p99_ms:.1f})" for run in runs), f"{server.peak_mb():.0f}", *more)

    def ours(name: str, peer: Server, role: str = "admin", edits: bool = False, **settings: object) -> list[load.Tiles]:
        mine, theirs, steal = [], [], load.Steal()
        with platmap(binary, database, **settings) as server:
            for zoom, count in ZOOMS.items():
                paths = load.places(zoom, count)
                theirs.append(load.tiles(peer, paths))
                editing = load.pgbench(database, EDIT, "-R50", f"-T{load.SECONDS + 2}") if edits else nullcontext([50])
                with editing as rate:
                    mine.append(load.tiles(server, ["/tiles" + path for path in paths], {"x-hasura-role": role}))
                if rate[0] < 40:
                    raise RuntimeError(f"{name}: there were only {rate[0]:.0f} edits a second")
            ratios[name] = geometric_mean(a.per_second / b.per_second for a, b in zip(mine, theirs))
            report(name, server, mine, f"{ratios[name]:.1f}×", steal.so_far())
        if role == "admin":
            if any(abs(a.features / b.features - 1) > 0.01 for a, b in zip(mine, theirs)):
                raise RuntimeError(f"{name}: the tiles do not hold the same features as Martin's")
            sizes[:] = (a.gzipped_bytes / b.gzipped_bytes for a, b in zip(mine, theirs))
        return theirs

    table("Tiles a second (p99 in ms)", *(f"Zoom {zoom}" for zoom in ZOOMS), "Peak MB", "Against Martin", "Steal")
    with martin(database, 512) as peer:
        report("Martin, cached", peer, ours("Cached", peer), "", "")
    with martin(database, 0) as peer:
        report("Martin, uncached", peer, ours("Uncached", peer, **UNCACHED), "", "")
        ours("Uncached, rule through a relationship", peer, "public", **UNCACHED)
        ours("Uncached, under 50 edits a second", peer, edits=True, **UNCACHED)
        ours("A query for each tile", peer, **DIRECT)
        ours("A query for each tile, with that rule", peer, "public", **DIRECT)
    print("\nSize against Martin's:", ", ".join(f"{size:.2f}×" for size in sizes))
    return ratios


def graphql(binary: Path) -> None:
    """Each row is the middle one of five pairs of runs, by their ratio."""
    database = city(binary, "city", 1)
    body = f"""'{{"query":"{QUERY}","variables":{{"id":'..math.random(20000)..'}}}}'"""
    request = f'request=function() return wrk.format("POST","/v1/graphql",nil,{body}) end'

    def measure(name: str, server: Server, connections: int = 8) -> None:
        if server.get("/v1/graphql", body={"query": QUERY, "variables": {"id": 7}}).count(b'"kind"') != 20:
            raise RuntimeError("the query does not give a project's 20 features")
        pairs, steal = [], load.Steal()
        for _ in range(5):
            ours = load.wrk(server, request, {"content-type": "application/json"}, connections)
            with load.pgbench(database, SAME_IN_SQL, f"-c{connections}", f"-T{load.SECONDS}") as floor:
                pass
            pairs.append((ours.per_second / floor[0], ours, floor[0]))
        (least, *_), _, (ratio, ours, floor), _, (most, *_) = sorted(pairs, key=lambda pair: pair[0])
        row(name, f"{ours.per_second:,.0f} ({ours.p99_ms:.1f})", f"{floor:,.0f}", f"{server.peak_mb():.0f}",
            f"{ratio:.2f}× ({least:.2f} to {most:.2f})", steal.so_far())

    table("Requests a second (p99 in ms)", "Platmap", "pgbench", "Peak MB", "Against pgbench", "Steal")
    with platmap(binary, database) as server:
        measure("Eight connections", server)
        for name, connections in {"One connection": 1, "Two": 2, "Thirty-two": 32}.items():
            measure(name, server, connections)
    with platmap(binary, database, merge_reads_under=0) as server:
        measure("Eight, with no reads merged", server)
    with platmap(binary, database, TOKIO_WORKER_THREADS=os.cpu_count()) as server:
        measure("Eight, with a thread for each core", server)
    with platmap(binary, database) as server, collector() as url:
        server.metadata("set_opentelemetry_config", status="enabled", data_types=["traces"], exporter_otlp={"otlp_traces_endpoint": url})
        measure("Eight, with every request traced", server)
        server.metadata("set_opentelemetry_status", status="disabled")


def metadata(binary: Path) -> None:
    """Each table refers to the one before it, and each role may select and update a part of each."""
    names, roles = [f"t{number}" for number in range(500)], [f"role{number}" for number in range(20)]
    columns = "id int primary key, agency int, name text, note text, cost numeric, at timestamptz, geom geometry(Point, 4326)"
    create("wide", "create extension postgis;" + "".join(
        f"create table {name} ({columns}, parent_id int references {parent});" for name, parent in zip(names, names[:1] + names)))
    rules = [{"role": role, "permission": {"columns": "*", "filter": {"agency": {"_eq": agency}}}} for agency, role in enumerate(roles)]
    link = {"name": "parent", "using": {"foreign_key_constraint_on": "parent_id"}}
    tables = [{"table": name, "object_relationships": [link], "select_permissions": rules, "update_permissions": rules} for name in names]
    source = {"name": "default", "kind": "postgres", "tables": tables,
              "configuration": {"connection_info": {"database_url": {"from_env": "PLATMAP_DATABASE_URL"}}}}
    with platmap(binary, "wide") as server:
        server.metadata("replace_metadata", version=3, sources=[source])
    table("500 tables, 20 roles", "Seconds", "Peak MB so far")
    with platmap(binary, "wide") as server:
        row("Start-up", f"{server.started_in:.2f}", f"{server.peak_mb():.0f}")

        def first_query(role: str) -> None:
            if b"errors" in server.get("/v1/graphql", {"x-hasura-role": role}, {"query": "{t1{id parent{name}}}"}):
                raise RuntimeError(f"{role} cannot query")

        for name, work in {
            "Reloading the metadata": lambda: server.metadata("reload_metadata"),
            "A role's first query, which builds its schema": lambda: first_query(roles[0]),
            "The first queries of the other 19": lambda: [first_query(role) for role in roles[1:]],
        }.items():
            row(name, f"{timed(work):.2f}", f"{server.peak_mb():.0f}")


def scale(binary: Path) -> None:
    databases = {1: city(binary, "city", 1), 10: city(binary, "metropolis", 10)}
    table("Zoom 16 tiles a second (features each)", "400,000 rows", "4,000,000 rows", "Cost of a tile")
    for name, settings in {"Uncached": UNCACHED, "A query for each tile": DIRECT}.items():
        with platmap(binary, databases[1], **settings) as small, platmap(binary, databases[10], **settings) as large:
            for turn in "first run", "second run", "third run":
                rates, cells = [], []
                for size, server in (1, small), (10, large):
                    paths = ["/tiles" + path for path in load.places(16, ZOOMS[16], size)]
                    run = load.tiles(server, paths)
                    rates.append(run.per_second)
                    cells.append(f"{run.per_second:,.0f} ({run.features / len(paths):.0f})")
                row(f"{name}, {turn}", *cells, f"{rates[0] / rates[1]:.2f}×")
    with platmap(binary, databases[10]) as server:
        seconds = timed(lambda: server.get("/tiles/features/0/0/0", load.GZIP))
        print(f"\nThe zoom 0 tile of 4,000,000 rows: {seconds:.1f} s, with a peak of {server.peak_mb():.0f} MB")


def triggers(binary: Path) -> None:
    """Each write goes to a fresh copy of a million features, which a tile has or has not given triggers."""
    database, costs = city(binary, "metropolis", 10), {}
    for name in "plain", "watched":
        sql(database, f"create table {name} as select * from features where id <= 1000000;"
                      f"alter table {name} add primary key (id); vacuum analyze {name}; checkpoint")
        if name == "watched":
            with platmap(binary, database) as server:
                server.metadata("pg_track_table", table=name)
                while sql(database, f"select count(*) from pg_trigger where tgrelid = '{name}'::regclass") != "4":
                    server.get(f"/tiles/{name}/16/0/0")
        bulk = timed(lambda: sql(database, f"update {name} set cost = cost + 1"))
        with load.pgbench(database, EDIT.replace("features", name), f"-T{load.SECONDS}") as rate:
            pass
        costs[name] = f"{1000 / rate[0]:.2f} ms", f"{bulk:.1f} s"
    table("An update of", "Without triggers", "With them")
    for cells in zip(("One row", "A million rows"), *costs.values()):
        row(*cells)


def files(binary: Path) -> None:
    """Ten times the city shows whether memory grows with a file."""
    table(*file_jobs.HEADS)
    for database, size in ("city", 1), ("metropolis", 10):
        for cells in file_jobs.rows(binary, city(binary, database, size), with_peer=size == 1):
            row(*cells)


def main() -> None:
    parts = {part.__name__: part for part in (tiles, graphql, metadata, scale, triggers, files)}
    parser = argparse.ArgumentParser(prog="benches/run")
    parser.add_argument("--binary", type=Path, default=Path("target/release/platmap"), help="measure this build")
    parser.add_argument("--chart", type=Path, help="draw the tile ratios in this SVG file")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for name in args.parts or parts:
        ratios = parts[name](args.binary.resolve())
        if ratios and args.chart:
            args.chart.write_text(chart.svg("Tiles a second, as a multiple of Martin's", ratios))


if __name__ == "__main__":
    main()
