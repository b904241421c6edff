//! Several reads that see the database as it was at one moment.

use futures_util::Stream;
use platmap_database::{Database, Demand, Lane, Reader, may_succeed_on_primary};
use platmap_model::{Error, TableId};

use super::executor::Executor;
use super::read;
use super::row::Row;
use crate::sql::Statement;

const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

pub struct ConsistentRead {
    database: Database,
    demand: Demand,
    reader: Reader,
    /// Until a row or the lack of one has been seen, the reads can still start again on the primary.
    may_start_again: bool,
}

impl Executor {
    /// `table` is the one that will be read, whose share of the pool the connection counts against.
    pub async fn begin_consistent_read(&self, table: TableId) -> Result<ConsistentRead, Error> {
        let demand = Demand::new(Lane::Bulk, [table]);
        let reader = self.database.reader(demand.clone()).await?;
        let mut read = ConsistentRead {
            database: self.database.clone(),
            may_start_again: reader.is_on_replica(),
            demand,
            reader,
        };
        if let Err(error) = read.reader.command(BEGIN).await {
            read.start_again(error).await?;
        }
        Ok(read)
    }
}

impl ConsistentRead {
    /// As [`Executor::scan`].
    pub fn scan<'a>(
        &'a mut self,
        statement: &'a Statement,
    ) -> impl Stream<Item = Result<Row, Error>> + Send + 'a {
        Box::pin(async_stream::try_stream! {
            loop {
                let mut outcome = Ok(());
                for await row in read::rows(&mut self.reader, statement) {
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
        self.reader.release();
        Ok(())
    }

    async fn start_again(&mut self, error: Error) -> Result<(), Error> {
        if !(std::mem::take(&mut self.may_start_again) && may_succeed_on_primary(&error)) {
            return Err(error);
        }
        self.reader = self.database.primary_reader(self.demand.clone()).await?;
        self.reader.command(BEGIN).await
    }
}
