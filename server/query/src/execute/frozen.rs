//! Several reads that see the database as it was at one moment.

use futures_util::Stream;
use platmap_model::{Error, TableId};
use sqlx::postgres::PgRow;

use super::reader::{Reader, may_be_the_replicas};
use super::{Database, Demand, Lane};
use crate::Statement;

const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

pub struct Frozen {
    primary: Database,
    demand: Demand,
    reader: Reader,
    /// Until a row or the lack of one has been seen, the moment can still be taken again on the primary.
    may_start_again: bool,
}

impl Database {
    /// `table` is the one that will be read, whose share of the pool the connection counts against.
    pub async fn freeze(&self, table: TableId) -> Result<Frozen, Error> {
        let demand = Demand::new(Lane::Bulk, [table]);
        let reader = self.reader(demand.clone()).await?;
        let mut frozen = Frozen {
            primary: self.clone(),
            may_start_again: reader.pulse.is_some(),
            demand,
            reader,
        };
        if let Err(error) = frozen.reader.command(BEGIN).await {
            frozen.start_again(error).await?;
        }
        Ok(frozen)
    }
}

impl Frozen {
    /// As [`Database::scan`].
    pub fn scan<'a>(
        &'a mut self,
        statement: &'a Statement,
    ) -> impl Stream<Item = Result<PgRow, Error>> + Send + 'a {
        Box::pin(async_stream::try_stream! {
            loop {
                let mut outcome = Ok(());
                for await row in self.reader.rows(statement) {
                    match row {
                        Ok(row) => {
                            self.may_start_again = false;
                            yield row;
                        }
                        Err(error) => {
                            outcome = Err(error);
                            break;
                        }
                    }
                }
                let Err(error) = outcome else { break };
                self.start_again(error).await?;
            }
            self.may_start_again = false;
        })
    }

    pub async fn finish(mut self) -> Result<(), Error> {
        self.reader.command("COMMIT").await?;
        self.reader.lease.release();
        Ok(())
    }

    async fn start_again(&mut self, error: Error) -> Result<(), Error> {
        if !(std::mem::take(&mut self.may_start_again) && may_be_the_replicas(&error)) {
            return Err(error);
        }
        self.reader = self.primary.own_reader(self.demand.clone()).await?;
        self.reader.command(BEGIN).await
    }
}
