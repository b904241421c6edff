//! Prints the rows of logical models: those that a native query gives, and those that come nested in others.

use platmap_model::catalog::NativeArgument;
use platmap_model::{Error, Literal, Table};

use super::filter::is_costly;
use super::printer::Printer;
use super::text::{Sql, sql};

impl Printer<'_> {
    /// What stands for a table after `FROM`: its name, or its native query.
    pub(super) fn relation(&mut self, table: &Table, given: &[Literal]) -> Sql {
        let Some(query) = table.native_query() else {
            return Sql::qualified(&table.name);
        };
        self.unpredictable = true;
        self.native = true;
        let arguments = query.arguments.iter().enumerate();
        let marks: Vec<_> = arguments
            .map(|(place, argument)| self.argument(table, argument, given.get(place)))
            .collect();
        sql!("({})", Sql::native(&query.sql, &marks))
    }

    fn argument(&mut self, of: &Table, argument: &NativeArgument, given: Option<&Literal>) -> Sql {
        let given = given.cloned().unwrap_or(Literal::NULL);
        if given.as_text().is_none() && !argument.nullable {
            self.fail(Error::invalid(format!(
                "\"{}\" needs the argument \"{}\"",
                of.api_name, argument.name
            )));
        }
        let mark = self.literal(given, &argument.data_type);
        let cast = Sql::data_type(&argument.data_type);
        if is_costly(&argument.data_type) {
            // The outer cast keeps `= ANY (…)` from reading the subquery as rows.
            sql!("(SELECT {0}::{1})::{1}", mark, cast)
        } else {
            sql!("{}::{}", mark, cast)
        }
    }
}

/// The rows of `table` in a JSON value, which is an object, a list of them, or null.
pub(super) fn nested_rows(table: &Table, json: &Sql) -> Sql {
    let columns = table.schema.columns.iter().map(|column| {
        let name = Sql::identifier(&column.name);
        sql!("{} {}", name, Sql::data_type(&column.data_type))
    });
    sql!(
        "(SELECT * FROM jsonb_to_recordset(jsonb_path_query_array({}, 'lax $[*] ? (@.type() == \"object\")')) nested({}))",
        json,
        Sql::list(columns)
    )
}
