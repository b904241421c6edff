//! REST endpoints, resolved: each a URL template and the one operation behind it.

use apollo_compiler::Node;
use apollo_compiler::ast::OperationDefinition;
use platmap_model::metadata::RestEndpoint;
use platmap_model::{Catalog, Code, Error};

use crate::document::Document;

const METHODS: [&str; 5] = ["GET", "POST", "PUT", "PATCH", "DELETE"];

pub struct Endpoints {
    pub usable: Vec<Endpoint>,
    pub faults: Vec<Error>,
}

pub struct Endpoint {
    pub metadata: RestEndpoint,
    pub query: String,
    pub document: Document,
    pub operation: Node<OperationDefinition>,
}

impl Endpoints {
    pub fn new(catalog: &Catalog) -> Self {
        let (mut usable, mut faults) = (Vec::<Endpoint>::new(), Vec::new());
        for (place, metadata) in catalog.metadata().rest_endpoints.iter().enumerate() {
            let endpoint = Endpoint::new(metadata, catalog).and_then(|endpoint| {
                match usable.iter().find(|other| other.overlaps(&endpoint)) {
                    Some(other) => Err(format!(
                        "a request to it could also be one to \"{}\"",
                        other.metadata.name
                    )),
                    None => Ok(endpoint),
                }
            });
            match endpoint {
                Ok(endpoint) => usable.push(endpoint),
                Err(cause) => {
                    let message = format!("REST endpoint \"{}\": {cause}", metadata.name);
                    faults.push(
                        Error::new(Code::InvalidConfiguration, message)
                            .at(place)
                            .under("rest_endpoints"),
                    );
                }
            }
        }
        Self { usable, faults }
    }
}

impl Endpoint {
    fn new(metadata: &RestEndpoint, catalog: &Catalog) -> Result<Self, String> {
        let wanted = &metadata.definition.query;
        let collections = catalog.metadata().query_collections.iter();
        let collections =
            collections.filter(|collection| collection.name == wanted.collection_name);
        let mut queries = collections.flat_map(|collection| &collection.definition.queries);
        let saved = queries
            .find(|saved| saved.name == wanted.query_name)
            .ok_or_else(|| {
                format!(
                    "the collection \"{}\" has no query \"{}\"",
                    wanted.collection_name, wanted.query_name
                )
            })?;
        let document = Document::parse(&saved.query).map_err(|cause| cause.message)?;
        let operation = document
            .operation(None)
            .map_err(|_| "its query must hold one usable operation")?
            .0
            .clone();
        let endpoint = Self {
            metadata: metadata.clone(),
            query: saved.query.clone(),
            document,
            operation,
        };
        endpoint.check().map(|()| endpoint)
    }

    fn check(&self) -> Result<(), String> {
        let (methods, kind) = (&self.metadata.methods, self.operation.operation_type);
        if kind.is_subscription() {
            return Err("a subscription cannot be an endpoint".into());
        }
        if methods.is_empty()
            || methods
                .iter()
                .any(|method| !METHODS.contains(&method.as_str()))
        {
            return Err(format!(
                "its methods must be some of {}",
                METHODS.join(", ")
            ));
        }
        if self.segments().any(str::is_empty) {
            return Err(
                "its URL has an empty segment; leave out a leading or trailing slash".into(),
            );
        }
        let variables: Vec<_> = self.path_variables().collect();
        for (place, name) in variables.iter().enumerate() {
            if variables[..place].contains(name) {
                return Err(format!("its URL has :{name} twice"));
            }
            if self
                .operation
                .variables
                .iter()
                .all(|variable| variable.name != *name)
            {
                return Err(format!(
                    "its URL has :{name}, but its operation has no such variable"
                ));
            }
        }
        Ok(())
    }

    pub fn segments(&self) -> impl Iterator<Item = &str> {
        self.metadata.url.split('/')
    }

    pub fn path_variables(&self) -> impl Iterator<Item = &str> {
        self.segments()
            .filter_map(|segment| segment.strip_prefix(':'))
    }

    pub fn takes(&self, method: &str) -> bool {
        self.metadata.methods.iter().any(|own| own == method)
    }

    /// Whether the template fits these segments of a path, once they are decoded.
    pub fn fits(&self, path: &[String]) -> bool {
        self.segments().count() == path.len()
            && self
                .segments()
                .zip(path)
                .all(|(own, given)| own.starts_with(':') || own == given)
    }

    fn overlaps(&self, other: &Self) -> bool {
        let alike = |(own, others): (&str, &str)| {
            own == others || own.starts_with(':') || others.starts_with(':')
        };
        self.metadata
            .methods
            .iter()
            .any(|method| other.takes(method))
            && self.segments().count() == other.segments().count()
            && self.segments().zip(other.segments()).all(alike)
    }
}
