//! A project, and the API that it is applied through.

use platmap_project::Project;
use serde_json::{Value, json};

use crate::api::MetadataApi;

/// Its operations are in the files of their topics: `migrations`, `seeds`, `metadata`, `deploy` and `preview`.
pub struct Deployment {
    pub project: Project,
    api: Box<dyn MetadataApi>,
}

impl Deployment {
    pub fn new(project: Project, api: impl MetadataApi + 'static) -> Self {
        let api = Box::new(api);
        Self { project, api }
    }

    /// Runs one action of the metadata API.
    pub async fn call(&self, action: &str, args: Value) -> anyhow::Result<Value> {
        let mut request = json!({"type": action});
        request["args"] = args;
        self.api.execute(&request).await
    }
}
