//! Gives each action of the API to the code that does it.

use futures_util::future::BoxFuture;
use platmap_model::catalog::Object;
use platmap_model::{Catalog, Code, Error, Metadata};
use serde_json::{Value, json};

use crate::args::{Args, parse};
use crate::change::Change;
use crate::edits::{self, Effect, native};
use crate::{data, dependents, events};

pub fn success() -> Value {
    json!({"message": "success"})
}

pub fn admin_only() -> Error {
    let refusal = Error::new(Code::AccessDenied, "restricted access: admin only");
    refusal.with_status(400).under("args")
}

impl Change<'_> {
    /// A whole request, which may say which version of the metadata it was made for.
    pub async fn request(&mut self, request: &Value) -> Result<Value, Error> {
        let expected = Args(request).optional::<i64>("resource_version")?;
        if let Some(expected) = expected.filter(|_| self.session.is_admin()) {
            let current = self.lock().await?.version;
            if current != expected {
                return Err(Error::new(
                    Code::Conflict,
                    format!(
                        "the metadata is at resource version {current}, not {expected}; export it again"
                    ),
                ));
            }
        }
        self.action(request).await
    }

    pub fn action<'a>(&'a mut self, action: &'a Value) -> BoxFuture<'a, Result<Value, Error>> {
        Box::pin(async move {
            let kind: String = Args(action).required("type")?;
            let kind = kind.strip_prefix("pg_").unwrap_or(&kind);
            if !(self.session.is_admin() || data::ACTIONS.contains(&kind)) {
                return Err(admin_only());
            }
            let answer = self.dispatch(kind, action).await;
            answer.map_err(|error| error.under("args"))
        })
    }

    async fn dispatch(&mut self, kind: &str, action: &Value) -> Result<Value, Error> {
        let args = Args(&action["args"]);
        match kind {
            "bulk" | "concurrent_bulk" => self.bulk(args).await,
            "bulk_atomic" => self.bulk_atomic(args).await,
            "bulk_keep_going" => self.bulk_keep_going(args).await,
            "run_sql" => Box::pin(self.run_sql(args)).await,
            "export_metadata" => self.export(action["version"] == 2).await,
            "replace_metadata" => self.replace(args).await,
            "clear_metadata" => self.clear().await,
            "reload_metadata" => self.reload_metadata(args).await,
            "reload_remote_schema" => self.reload_remote_schema(args).await,
            "introspect_remote_schema" => self.introspect_remote_schema(args).await,
            "get_inconsistent_metadata" => self.inconsistencies().await,
            "drop_inconsistent_metadata" => self.drop_inconsistent().await,
            "get_logical_model" => {
                native::list(&mut self.read().await?.document, args, "logical_models")
            }
            "get_native_query" => {
                native::list(&mut self.read().await?.document, args, "native_queries")
            }
            "get_migrations" => self.get_migrations(args).await,
            "run_migration" => self.run_migration(args).await,
            "record_migration" => self.record_migration(args).await,
            "forget_migrations" => self.forget_migrations(args).await,
            "verify_migrations" => self.verify_migrations(args).await,
            "rehearse" => self.dry_run(args).await,
            "dump" => self.dump(args).await,
            "run_seeds" => self.run_seeds(args).await,
            _ if events::ACTIONS.contains(&kind) => self.events(kind, args).await,
            _ if data::ACTIONS.contains(&kind) => self.data(kind, args).await,
            _ => {
                let edit = |document: &mut Value, catalog: &Catalog| {
                    Ok(vec![edits::apply(document, kind, args, catalog)?])
                };
                self.edit(edit).await
            }
        }
    }

    async fn bulk(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let mut answers = Vec::new();
        for (index, action) in list(args)?.iter().enumerate() {
            answers.push(self.action(action).await.map_err(|error| error.at(index))?);
        }
        Ok(answers.into())
    }

    /// Edits that need to make sense only once all of them are made.
    async fn bulk_atomic(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let edit_all = |document: &mut Value, catalog: &Catalog| {
            let mut edit = |action: &Value| {
                let kind: String = Args(action).required("type")?;
                let kind = kind.strip_prefix("pg_").unwrap_or(&kind);
                edits::apply(document, kind, Args(&action["args"]), catalog)
                    .map_err(|error| error.under("args"))
            };
            let actions = list(args)?.iter().enumerate();
            actions
                .map(|(index, action)| edit(action).map_err(|error| error.at(index)))
                .collect()
        };
        self.edit(edit_all).await
    }

    /// Each action stands or falls by itself.
    async fn bulk_keep_going(&mut self, args: Args<'_>) -> Result<Value, Error> {
        self.refuse_in_dry_run("bulk_keep_going")?;
        if self.has_written() {
            let message = "bulk_keep_going cannot follow SQL in one request";
            return Err(Error::new(Code::NotSupported, message));
        }
        let mut answers = Vec::new();
        for (index, action) in list(args)?.iter().enumerate() {
            self.commit().await?;
            let answer = self.admin.execute(self.session, action).await;
            answers
                .push(answer.unwrap_or_else(|error| error.at(index).under("args").to_json(true)));
        }
        Ok(answers.into())
    }

    /// Edits a copy of the metadata, and keeps it unless something that resolved no longer does.
    async fn edit(
        &mut self,
        edit: impl FnOnce(&mut Value, &Catalog) -> Result<Vec<Effect>, Error>,
    ) -> Result<Value, Error> {
        let mut document = self.lock().await?.document.clone();
        let before = self.catalog().await?;
        let effects = edit(&mut document, &before)?;
        let defined: Vec<&Object> = effects.iter().filter_map(Effect::defined).collect();
        for object in &defined {
            match object {
                Object::RemoteSchema(name) => self.admin.0.remotes.forget(|known, _| known == name),
                Object::Source(name) | Object::Table(name, _) => {
                    self.admin
                        .0
                        .agents
                        .forget(|known, _| known == name.as_str());
                }
                _ => {}
            }
        }
        let metadata = parse(&document)?;
        for effect in &effects {
            if let Effect::Reaches(name, entry) = effect {
                Box::pin(check_agent(name, entry, &metadata)).await?;
            }
        }
        let after = self.resolve(metadata).await?;
        let mut faults = after.inconsistencies().iter();
        if let Some(fault) = faults.find(|fault| defined.contains(&&fault.object)) {
            return Err(Error::new(Code::InvalidConfiguration, fault.to_string()));
        }
        let cascades: Vec<bool> = effects.iter().filter_map(Effect::cascade).collect();
        if cascades.is_empty() {
            dependents::refuse_side_effects(&before, &after)?;
        } else {
            let cascade = !cascades.contains(&false);
            self.settle(&before, &mut document, cascade).await?;
        }
        self.check_against(before);
        self.store(document).await?;
        for effect in &effects {
            if let Effect::ClearsCalls(action) = effect {
                self.clear_calls(action).await?;
            }
        }
        Ok(success())
    }
}

async fn check_agent(name: &str, entry: &Value, metadata: &Metadata) -> Result<(), Error> {
    let checked = platmap_outbound::agent::check(name, entry, metadata).await;
    checked.map_err(|cause| {
        let message = format!("{}; start it, or set skip_check", cause.message_for(true));
        Error::new(Code::InvalidConfiguration, message).under("url")
    })
}

fn list(args: Args<'_>) -> Result<&[Value], Error> {
    let list = args.0.as_array().map(Vec::as_slice);
    list.ok_or_else(|| Error::unreadable("expected a list of actions"))
}
