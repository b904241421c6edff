//! The actions on the metadata as a whole: export, replace, clear, reload, and its inconsistencies.

use platmap_metadata::{Args, Object, take_unlisted_cron_triggers};
use platmap_model::{Catalog, Code, Error, Metadata};
use platmap_outbound::remote::introspect;
use platmap_project::DEFAULT_SOURCE;
use platmap_project::metadata::{items, new_source, order, upgrade};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::answers::success;
use crate::change::Change;
use crate::options::Options;
use crate::revision::Revision;
use crate::unused;

/// Metadata that tracks nothing, with a source for the server's own database if it has one.
pub fn blank(options: &Options) -> Result<Metadata, Error> {
    let own = options.database_url.as_ref();
    let sources = Vec::from_iter(own.map(|_| new_source(DEFAULT_SOURCE)));
    Metadata::from_json(&json!({"version": 3, "sources": sources}))
}

/// By this `if_changed` knows a document that has been applied.
pub fn checksum(document: &Value) -> String {
    format!("{:x}", Sha256::digest(document.to_string()))
}

impl Change<'_> {
    pub async fn export(&mut self, with_version: bool) -> Result<Value, Error> {
        let stored = self.read().await?;
        let mut document = stored.document.to_json();
        take_unlisted_cron_triggers(&mut document);
        order(&mut document);
        Ok(if with_version {
            json!({"resource_version": stored.version, "metadata": document})
        } else {
            document
        })
    }

    /// The first form has the metadata as its arguments. The second has it under `metadata`, beside its options.
    pub async fn replace(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let Some(document) = args.0.get("metadata") else {
            self.replace_with(args.0, Args(&Value::Null)).await?;
            return Ok(success());
        };
        let answer = self.replace_with(document, args).await;
        answer.map_err(|error| error.under("metadata"))
    }

    async fn replace_with(&mut self, document: &Value, options: Args<'_>) -> Result<Value, Error> {
        let checksum = checksum(document);
        let stored = self.lock().await?;
        if options.flag("if_changed")? && stored.replaced_with.as_ref() == Some(&checksum) {
            return self.inconsistencies().await;
        }
        let old = stored.document.to_json();
        let source = items(&old, "sources").first().cloned();
        let source = source.unwrap_or_else(|| new_source(DEFAULT_SOURCE));
        let document = upgrade(document.clone(), &source)
            .map_err(|cause| Error::unreadable(cause.message()))?;
        let mut metadata = Metadata::from_json(&document)?;
        metadata.keep_unlisted_cron_triggers(old);
        self.shared.remotes.forget(|_, has_answered| !has_answered);
        self.shared.agents.forget(|_, _| true);
        let untracked = if options.flag("list_untracked")? {
            Some(self.untracked_by(&metadata).await?)
        } else {
            None
        };
        let mut revision = Revision::new(metadata);
        let catalog = self.resolve(&mut revision).await?;
        let mut answer = self.report(&catalog);
        if let Some(untracked) = untracked {
            answer["untracked"] = untracked.into();
        }
        let faults = items(&answer, "inconsistent_objects");
        // Metadata may be applied ahead of its migrations. If all else resolves, a layer's fault cannot be due to that, and is refused.
        let is_layers = |fault: &Value| {
            fault["path"]
                .as_str()
                .is_some_and(|path| path.starts_with("$.layers["))
        };
        let has_mistake = catalog.inconsistencies().is_empty() && faults.iter().any(is_layers);
        if has_mistake || (!faults.is_empty() && !options.flag("allow_inconsistent_metadata")?) {
            let message = "cannot continue due to inconsistent metadata";
            let error = Error::new(Code::Unexpected, message).with_status(400);
            return Err(error.with_internal(message, faults.into()));
        }
        let warnings = unused::warnings(catalog.metadata());
        if let Some(warning) = warnings
            .first()
            .filter(|_| options.0["allow_warnings"] == false)
        {
            let message = warning["message"].as_str().unwrap_or_default();
            let error = Error::new(Code::InvalidConfiguration, message);
            return Err(error.with_internal(message, json!(warnings)));
        }
        if !warnings.is_empty() {
            answer["warnings"] = warnings.into();
        }
        if !options.flag("dry_run")? {
            self.lock().await?.replaced_with = Some(checksum);
            self.store(revision).await?;
        }
        Ok(answer)
    }

    pub async fn clear(&mut self) -> Result<Value, Error> {
        self.lock().await?.replaced_with = None;
        self.store(Revision::new(blank(&self.shared.options)?))
            .await?;
        Ok(success())
    }

    /// `reload_remote_schemas` is a list of names, or says whether to reload them all.
    pub async fn reload_metadata(&mut self, args: Args<'_>) -> Result<Value, Error> {
        self.shared.agents.forget(|_, _| true);
        let remotes = &args.0["reload_remote_schemas"];
        self.shared.remotes.forget(|name, _| match remotes {
            Value::Array(names) => names.iter().any(|meant| meant == name),
            all => all != false,
        });
        self.reload().await?;
        let mut answer = self.inconsistencies().await?;
        answer["message"] = "success".into();
        Ok(answer)
    }

    pub async fn reload_remote_schema(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let (name, _) = self.remote_schema(args).await?;
        self.shared.remotes.forget(|known, _| known == name);
        self.reload().await?;
        let catalog = self.catalog().await?;
        let meant = Object::RemoteSchema(name);
        match catalog
            .inconsistencies()
            .iter()
            .find(|fault| fault.object == meant)
        {
            Some(fault) => Err(Error::new(Code::InvalidConfiguration, fault.to_string())),
            None => Ok(success()),
        }
    }

    pub async fn introspect_remote_schema(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let (_, definition) = self.remote_schema(args).await?;
        let metadata = self.metadata().await?;
        Ok(json!({"data": introspect(&definition, &metadata).await?}))
    }

    /// The name and the definition of the remote schema that the arguments name.
    async fn remote_schema(&mut self, args: Args<'_>) -> Result<(String, Value), Error> {
        let name: String = args.required("name")?;
        let metadata = self.metadata().await?;
        let mut entries = metadata.remote_schemas.iter();
        let entry = entries.find(|entry| entry["name"] == *name);
        let missing = || {
            Error::new(
                Code::NotExists,
                format!("there is no remote schema \"{name}\""),
            )
        };
        let definition = entry.ok_or_else(missing)?["definition"].clone();
        Ok((name, definition))
    }

    pub async fn inconsistencies(&mut self) -> Result<Value, Error> {
        let catalog = self.catalog().await?;
        Ok(self.report(&catalog))
    }

    pub async fn drop_inconsistent(&mut self) -> Result<Value, Error> {
        let current = self.lock().await?.document.revision()?;
        // Compared with an empty document, every inconsistency is new.
        let empty = &mut Revision::new(Metadata::default());
        let mut revision = self.remove_dependents(empty, current, true).await?;
        let catalog = self.resolve(&mut revision).await?;
        let paths: Vec<_> = self.door_faults(&catalog).iter().map(Error::path).collect();
        if !paths.is_empty() {
            let mut metadata = revision.draft();
            metadata.remove_handlers(&paths);
            revision = Revision::new(metadata);
        }
        self.store(revision).await?;
        Ok(success())
    }

    /// All that does not resolve or that a door refuses, each with its path in the document.
    fn report(&self, catalog: &Catalog) -> Value {
        let faults = catalog.inconsistencies().iter();
        let objects = faults.clone().map(|fault| &fault.object);
        let paths = catalog.metadata().paths_of(objects);
        let unresolved = faults.zip(paths).map(|(fault, path)| {
            let mut entry = fault.to_json();
            if let Some(path) = path {
                entry["path"] = path.into();
            }
            entry
        });
        let refused = self.door_faults(catalog).into_iter().map(|fault| {
            json!({"type": "metadata", "name": "metadata", "reason": fault.message_for(true), "path": fault.path()})
        });
        let faults: Vec<_> = unresolved.chain(refused).collect();
        json!({"is_consistent": faults.is_empty(), "inconsistent_objects": faults})
    }
}
