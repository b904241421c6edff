//! `$metadata`: the role's entity sets in CSDL, with what can be asked of each.
//!
//! Power BI reads the annotations, and does for itself what they say that the service cannot.

use platmap_dataset::RequestContext;
use platmap_dataset::attribute::Attribute;
use platmap_formats::Kind;
use platmap_model::Error;
use quick_xml::escape::escape;

use super::set::{self, CONTAINER, EntitySet};

const NAMESPACE: &str = "Platmap";
const FUNCTIONS: [&str; 15] = [
    "contains",
    "startswith",
    "endswith",
    "tolower",
    "toupper",
    "trim",
    "length",
    "year",
    "month",
    "day",
    "hour",
    "minute",
    "second",
    "date",
    "now",
];

/// `attributes` and `content` are XML already.
fn element(name: &str, attributes: &str, content: &str) -> String {
    let start = format!("{name} {attributes}");
    match content {
        "" => format!("<{}/>\n", start.trim_end()),
        _ if content.starts_with('<') => format!("<{}>\n{content}</{name}>\n", start.trim_end()),
        _ => format!("<{}>{content}</{name}>\n", start.trim_end()),
    }
}

fn description(comment: Option<&String>) -> String {
    let annotation = |comment: &String| {
        // XML cannot hold most control characters, even escaped.
        let text = comment.replace(
            |at: char| at.is_control() || at == '\u{fffe}' || at == '\u{ffff}',
            " ",
        );
        element(
            "Annotation",
            &format!(
                r#"Term="Org.OData.Core.V1.Description" String="{}""#,
                escape(text)
            ),
            "",
        )
    };
    comment.map(annotation).unwrap_or_default()
}

fn capability(term: &str, attributes: &str, content: &str) -> String {
    element(
        "Annotation",
        &format!(r#"Term="Org.OData.Capabilities.V1.{term}" {attributes}"#),
        content,
    )
}

fn restriction(term: &str, property: &str, attributes: &str, content: &str) -> String {
    let value = element(
        "PropertyValue",
        &format!(r#"Property="{property}" {attributes}"#),
        content,
    );
    capability(term, "", &element("Record", "", &value))
}

fn collection<'a>(kind: &str, items: impl IntoIterator<Item = &'a str>) -> String {
    let items: String = items
        .into_iter()
        .map(|item| element(kind, "", item))
        .collect();
    element("Collection", "", &items)
}

fn property(set: &EntitySet<'_>, attribute: &Attribute) -> String {
    let (kind, facets) = match attribute.kind {
        _ if attribute.is_uuid() => ("Guid", ""),
        Kind::Boolean => ("Boolean", ""),
        Kind::Integer => ("Int32", ""),
        Kind::BigInteger => ("Int64", ""),
        Kind::Float => ("Double", ""),
        Kind::Decimal => ("Decimal", r#" Scale="variable""#),
        Kind::Text | Kind::Json => ("String", ""),
        Kind::Date => ("Date", ""),
        Kind::DateTime | Kind::Instant => ("DateTimeOffset", r#" Precision="6""#),
    };
    // An infinite date, and a decimal that is not a number, are given as null.
    let may_be_null =
        attribute.nullable || attribute.kind == Kind::Decimal || attribute.kind.is_temporal();
    let required = if set.is_key(attribute) || !may_be_null {
        r#" Nullable="false""#
    } else {
        ""
    };
    let attributes = format!(
        r#"Name="{}" Type="Edm.{kind}"{facets}{required}"#,
        attribute.name
    );
    element(
        "Property",
        &attributes,
        &description(attribute.comment.as_ref()),
    )
}

fn entity_type(set: &EntitySet<'_>) -> String {
    let reference =
        |key: &Attribute| element("PropertyRef", &format!(r#"Name="{}""#, key.name), "");
    let mut content = element(
        "Key",
        "",
        &set.dataset.key.iter().map(reference).collect::<String>(),
    );
    content.extend(
        set.dataset
            .attributes
            .iter()
            .map(|attribute| property(set, attribute)),
    );
    content += &description(set.dataset.table.schema.comment.as_ref());
    element("EntityType", &format!(r#"Name="{}""#, set.name), &content)
}

fn entity_set(EntitySet { name, dataset }: &EntitySet<'_>) -> String {
    let mut absent = vec![
        ("InsertRestrictions", "Insertable"),
        ("UpdateRestrictions", "Updatable"),
        ("DeleteRestrictions", "Deletable"),
        ("ExpandRestrictions", "Expandable"),
        ("SearchRestrictions", "Searchable"),
    ];
    if !dataset.may_aggregate() && dataset.permission.limit.is_some() {
        absent.push(("CountRestrictions", "Countable"));
    }
    let deny = |(term, property)| restriction(term, property, r#"Bool="false""#, "");
    let mut content: String = absent.into_iter().map(deny).collect();
    let shapes = dataset
        .attributes
        .iter()
        .filter(|attribute| attribute.spatial.is_some());
    let shapes: Vec<_> = shapes.map(|shape| shape.name.as_str()).collect();
    if !shapes.is_empty() {
        let paths = collection("PropertyPath", shapes);
        content += &restriction("FilterRestrictions", "NonFilterableProperties", "", &paths);
        content += &restriction("SortRestrictions", "NonSortableProperties", "", &paths);
    }
    element(
        "EntitySet",
        &format!(r#"Name="{name}" EntityType="{NAMESPACE}.{name}""#),
        &content,
    )
}

pub(super) fn document(context: &RequestContext) -> Result<String, Error> {
    let (mut schema, mut container) = (String::new(), String::new());
    for (name, table) in set::names(context) {
        let set = EntitySet::new(context, name, table)?;
        schema += &entity_type(&set);
        container += &entity_set(&set);
    }
    // A container must hold at least one set.
    if !container.is_empty() {
        container += &capability("BatchSupported", r#"Bool="false""#, "");
        container += &capability("FilterFunctions", "", &collection("String", FUNCTIONS));
        schema += &element(
            "EntityContainer",
            &format!(r#"Name="{CONTAINER}""#),
            &container,
        );
    }
    let reference = |name| {
        let uri = format!(
            r#"Uri="https://oasis-tcs.github.io/odata-vocabularies/vocabularies/Org.OData.{name}.V1.xml""#
        );
        let include = element(
            "edmx:Include",
            &format!(r#"Namespace="Org.OData.{name}.V1""#),
            "",
        );
        element("edmx:Reference", &uri, &include)
    };
    let attributes =
        format!(r#"xmlns="http://docs.oasis-open.org/odata/ns/edm" Namespace="{NAMESPACE}""#);
    let services = element(
        "edmx:DataServices",
        "",
        &element("Schema", &attributes, &schema),
    );
    let children = ["Core", "Capabilities"].map(reference).concat() + &services;
    let attributes = r#"xmlns:edmx="http://docs.oasis-open.org/odata/ns/edmx" Version="4.0""#;
    Ok(format!(
        "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n{}",
        element("edmx:Edmx", attributes, &children)
    ))
}
