//! The root fields of native queries, and the names of logical models' types, which are spelled as in Hasura.

use platmap_model::catalog::NativeQuery;

use super::table::View;
use super::walk::outline;
use super::{Body, Input, Key, Member, Origin, Output, Part, Schema};

impl Schema<'_> {
    /// Native queries that return one model share its types, as long as they give them the same members.
    pub(super) fn is_same_model(self, first: &Key, second: &Key) -> bool {
        let model = |key: &Key| match key {
            Key::Table(table, part) => {
                let table = self.catalog.table(*table);
                Some((&table.source, &table.model.as_ref()?.name, *part))
            }
            _ => None,
        };
        model(first).is_some()
            && model(first) == model(second)
            && outline(self.get(first)) == outline(self.get(second))
    }
}

impl View<'_> {
    pub fn part_name(self, part: Part) -> String {
        match (&self.table.model, part) {
            (Some(model), Part::Row) => model.name.clone(),
            (Some(model), Part::Column) => format!("{}_enum_name", model.name),
            (Some(_), Part::Filter) => self.type_name("{}_bool_exp_bool_exp"),
            (_, Part::Arguments) => part.template().replace("{}", &self.table.own_name()),
            _ => self.type_name(&part.template()),
        }
    }

    pub fn native_field(self, query: &NativeQuery) -> Member<Output> {
        self.list_field(&self.table.own_name(), Origin::Table(self.table.id))
            .about("Rows of a native query.")
            .commented(query.description.as_deref())
    }

    /// The `args` of a native query, if it takes any.
    pub fn native_argument(self) -> Option<Member<Input>> {
        self.table.arguments().first()?;
        let takes = self.part(Part::Arguments);
        let takes = takes.required_if(self.table.needs_arguments());
        Some(self.naming.input("args", takes))
    }

    pub fn native_inputs(self) -> Body {
        let inputs = self.table.arguments().iter().map(|argument| {
            let takes = self.schema.value_type(&argument.data_type);
            let (name, takes) = (&argument.name, takes.required_if(!argument.nullable));
            Member::input(name, name, takes).commented(argument.description.as_deref())
        });
        Body::Input(inputs.collect())
    }
}
