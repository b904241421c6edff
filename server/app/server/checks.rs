//! What `graphql`, `layers` and `outbound` demand of the metadata, which is checked before a change is stored.

use std::sync::Arc;

use platmap_admin::Options;

pub fn with_checks(options: Options, graphql: platmap_graphql::Options) -> Options {
    Options {
        checks: vec![
            Arc::new(move |catalog| platmap_graphql::check(catalog, &graphql)),
            Arc::new(platmap_layers::check_layers),
            Arc::new(platmap_outbound::actions::check),
            Arc::new(platmap_outbound::collector::check),
            Arc::new(platmap_outbound::events::check),
            Arc::new(platmap_outbound::validation::check),
        ],
        clashes: Arc::new(move |catalog| platmap_graphql::clashes(catalog, &graphql)),
        ..options
    }
}
