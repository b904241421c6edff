//! Makes edits of the metadata, and keeps them unless something that resolved no longer does.

use platmap_metadata::{Args, Edit, Effect, Object};
use platmap_model::{Code, Error, Metadata};
use serde_json::Value;

use crate::answers::success;
use crate::change::Change;
use crate::revision::Revision;

impl Change<'_> {
    /// Makes the edits and checks them together. `locate` adds to an error the path, in the request, of the edit at that index.
    pub async fn edit(
        &mut self,
        edits: &[(Edit, Args<'_>)],
        locate: fn(usize, Error) -> Error,
    ) -> Result<Value, Error> {
        let mut before = self.lock().await?.document.revision()?;
        if edits.iter().any(|(edit, _)| edit.needs_targets()) {
            self.resolve(&mut before).await?;
        }
        let targets = before.catalog.clone().unwrap_or_default();
        let (mut metadata, mut effects) = (before.draft(), Vec::new());
        for (index, (edit, args)) in edits.iter().enumerate() {
            let effect = metadata.edit(edit, *args, &*targets);
            effects.push(effect.map_err(|error| locate(index, error))?);
        }
        let after = self.check_effects(&mut before, metadata, &effects).await?;
        self.check_against(before);
        self.store(after).await?;
        for effect in &effects {
            if let Effect::ClearsCalls(action) = effect {
                self.clear_calls(action).await?;
            }
        }
        Ok(success())
    }

    /// Returns the edited metadata, less whatever a cascade removed.
    async fn check_effects(
        &mut self,
        before: &mut Revision,
        metadata: Metadata,
        effects: &[Effect],
    ) -> Result<Revision, Error> {
        let defined: Vec<&Object> = effects.iter().filter_map(Effect::defined).collect();
        self.forget_answers(before, &defined).await?;
        for effect in effects {
            if let Effect::AddsAgent(name, entry) = effect {
                Box::pin(check_agent(name, entry, &metadata)).await?;
            }
        }
        let mut after = Revision::new(metadata);
        let catalog = self.resolve(&mut after).await?;
        let mut faults = catalog.inconsistencies().iter();
        if let Some(fault) = faults.find(|fault| defined.contains(&&fault.object)) {
            return Err(Error::new(Code::InvalidConfiguration, fault.to_string()));
        }
        let cascades: Vec<bool> = effects.iter().filter_map(Effect::cascade).collect();
        if cascades.is_empty() {
            self.broken(before, &mut after).await?.refuse()?;
            return Ok(after);
        }
        let cascade = !cascades.contains(&false);
        self.remove_dependents(before, after, cascade).await
    }

    /// Has the remote schemas and agents behind these objects asked again.
    async fn forget_answers(
        &mut self,
        before: &mut Revision,
        defined: &[&Object],
    ) -> Result<(), Error> {
        let has_agents = !before.metadata.backend_configs.dataconnector.is_empty();
        let is_remote = |object: &&Object| matches!(object, Object::RemoteSchema(_));
        if has_agents || defined.iter().any(is_remote) {
            // Only the latest answer of each is kept, and `before` must be judged by the earlier one.
            self.resolve(before).await?;
        }
        for object in defined {
            match object {
                Object::RemoteSchema(name) => self.shared.remotes.forget(|known, _| known == name),
                Object::Source(name) | Object::Table(name, _) => {
                    self.shared.agents.forget(|known, _| known == name.as_str());
                }
                _ => {}
            }
        }
        Ok(())
    }
}

async fn check_agent(name: &str, entry: &Value, metadata: &Metadata) -> Result<(), Error> {
    let checked = platmap_outbound::agent::check(name, entry, metadata).await;
    checked.map_err(|cause| {
        let message = format!("{}; start it, or set skip_check", cause.message_for(true));
        Error::new(Code::InvalidConfiguration, message).under("url")
    })
}
