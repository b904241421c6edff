//! A layer's `query`: its filter, and then statistics, a count, an extent, ids or features.

use axum::body::Bytes;
use platmap_dataset::Parameters;
use platmap_dataset::attribute::cast;
use platmap_dataset::error::{invalid_params, located};
use platmap_dataset::http::HandlerResult;
use platmap_dataset::parameters::at_most;
use platmap_layers::LON_LAT;
use platmap_model::filter::{Comparison, Operand, Operator};
use platmap_model::{BoolExp, Error, Literal};
use platmap_query::{Rows, Scan};
use serde_json::json;

use super::describe::{envelope, page_size};
use super::format::Format;
use super::layer::{OBJECT_ID, Sublayer};
use super::parameters::take_srid;
use super::{features, geometry_filter, statistics};
use crate::answer::ListAnswer;
use crate::filter::{self, Language};
use crate::form_limits::FormLimits;

/// Most unknown parameters are hints, and are ignored. These would change the answer, so they are refused.
const UNSUPPORTED: [&str; 9] = [
    "time",
    "having",
    "havingclause",
    "relationparam",
    "historicmoment",
    "gdbversion",
    "text",
    "fulltext",
    "uniqueids",
];

const MOST_IDS: usize = 100_000;

fn listed_ids(text: &str) -> Result<Vec<Literal>, Error> {
    let ids = text
        .trim()
        .trim_matches(['[', ']'])
        .split(',')
        .map(str::trim);
    let read = |id: &str| match id.parse::<i64>() {
        Ok(id) => Ok(Literal::text(id.to_string())),
        Err(_) => Err(invalid_params(format!(
            "objectIds must be whole numbers between commas, not {id:?}"
        ))),
    };
    let ids = at_most(MOST_IDS, "objectIds", ids.filter(|id| !id.is_empty()))?;
    ids.into_iter().map(read).collect()
}

fn rows(
    sublayer: &Sublayer<'_>,
    parameters: &mut Parameters,
    default_srid: i32,
    limits: FormLimits,
) -> Result<Rows, Error> {
    let mut filter = geometry_filter::condition(sublayer, parameters, default_srid, limits)?;
    if let Some(text) = parameters.text("where")? {
        let parsed = filter::parse_within(
            &text,
            Language::Sql,
            &sublayer.dataset,
            limits.filter_tokens,
        );
        filter = filter.and(parsed.map_err(|error| located(error, "where"))?);
    }
    if let Some(text) = parameters.text("objectIds")? {
        let ids = listed_ids(&text)?;
        let mut id = sublayer.dataset.attribute(OBJECT_ID)?.value.clone();
        let mut texts = ids.iter().filter_map(Literal::as_text);
        if texts.any(|id| id.parse::<i32>().is_err()) {
            id = cast(id, "int8");
        }
        let among = Comparison::Operator(Operator::In, Operand::Literal(Literal::list(&ids)));
        filter = filter.and(BoolExp::Compare(id, among));
    }
    Ok(sublayer.rows(filter))
}

pub(super) async fn answer(
    sublayer: &Sublayer<'_>,
    mut parameters: Parameters,
    format: Format,
    limits: FormLimits,
) -> HandlerResult {
    let (dataset, parameters) = (&sublayer.dataset, &mut parameters);
    let is_asked = |name: &&str| {
        parameters
            .get(name)
            .is_some_and(|value| value != "null,null")
    };
    if let Some(name) = UNSUPPORTED.into_iter().find(is_asked) {
        return Err(invalid_params(format!("the parameter {name} is not supported")).into());
    }
    let default_srid = take_srid(parameters, "defaultSR")?.unwrap_or(LON_LAT);
    let srid = take_srid(parameters, "outSR")?.unwrap_or(default_srid);
    let mut rows = rows(sublayer, parameters, default_srid, limits)?;
    let offset = parameters.count("resultOffset")?.unwrap_or(0);
    let asked = parameters
        .count::<u64>("resultRecordCount")?
        .filter(|count| *count > 0);
    let size = asked.unwrap_or(u64::MAX).min(page_size(dataset));
    let order = parameters.list("orderByFields")?.unwrap_or_default();
    let mut wants = |name| parameters.flag(name).map(Option::unwrap_or_default);
    let count = wants("returnCountOnly")?;
    let extent = wants("returnExtentOnly")?;
    let ids = wants("returnIdsOnly")?;

    if let Some(wanted) = parameters
        .json::<Vec<_>>("outStatistics")?
        .filter(|wanted| !wanted.is_empty())
    {
        if count || extent || ids {
            return Err(invalid_params(
                "outStatistics cannot be combined with a count, an extent or ids",
            )
            .into());
        }
        let table = statistics::Table::new(dataset, parameters, wanted)?;
        let json = table.answer(dataset, rows, &order, (offset, size), format);
        return Ok(format.reply(json.await?));
    }
    let selection = features::Selection::new(sublayer, parameters, srid)?;
    selection.narrow(&mut rows);
    if count || extent {
        let mut answer = json!({});
        if count {
            answer["count"] = dataset.required_count(rows.clone()).await?.into();
        }
        if extent {
            let shape = sublayer.spatial.in_system(srid);
            answer["extent"] = envelope(dataset.extent(rows, shape).await?, srid);
        }
        return Ok(format.value(&answer));
    }
    for item in &order {
        let order = dataset.order(item, false);
        rows.order
            .push(order.map_err(|error| located(error, "orderByFields"))?);
    }
    rows.offset = offset;
    let json = if ids {
        rows.limit = asked;
        dataset.break_ties(&mut rows);
        object_ids(sublayer, rows, format).await?
    } else {
        rows.limit = Some(size);
        selection.answer(rows, format).await?
    };
    Ok(format.reply(json))
}

/// Not paged, since QGIS lists every id and then fetches features by them.
async fn object_ids(sublayer: &Sublayer<'_>, rows: Rows, format: Format) -> Result<Bytes, Error> {
    let id = sublayer.dataset.attribute(OBJECT_ID)?;
    let scan = Scan {
        rows,
        columns: vec![id.selected()],
    };
    let head = json!({"objectIdFieldName": OBJECT_ID});
    let mut list = ListAnswer::start(&head, "objectIds", format.style())?;
    let page = sublayer.dataset.page(scan, |row| {
        list.push(row, |out| id.read(row, 0).map(|id| id.write_json(out)))
    });
    let mut tail = json!({});
    if page.await?.more {
        tail["exceededTransferLimit"] = true.into();
    }
    list.finish(&tail)
}
