//! Runs one operation's plan, and adds what it gives to the answer.

use platmap_capacity::blocking;
use platmap_model::{Code, Error};
use platmap_query::{Lane, Outcome, Transaction};

use crate::answer::Answer;
use crate::external::{Budget, Context};
use crate::plan::{Plan, Step};

impl Plan<'_> {
    /// Adds the response's `data` to `answer`.
    pub async fn run(self, context: Context<'_>, answer: &mut Answer) -> Result<(), Error> {
        if !self.only_reads() {
            answer.keep_whole();
        }
        let (is_mutation, mut budget) = (self.operation.is_mutation(), Budget::default());
        let outcome = if self.validations.is_empty() && self.joins.is_empty() {
            run_steps(self.steps, context, &mut budget, answer).await
        } else {
            Box::pin(self.run_with_external(context, &mut budget, answer)).await
        };
        outcome.map_err(|mut error| {
            error.has_had_effect = budget.has_had_effect;
            match error.code {
                // The status 503 says that nothing was done, and invites the client to send it again.
                Code::Unavailable if is_mutation && error.has_had_effect => error
                    .about("part of the mutation took effect, so look before you repeat it")
                    .with_status(500),
                _ => error,
            }
        })
    }

    async fn run_with_external(
        self,
        context: Context<'_>,
        budget: &mut Budget,
        answer: &mut Answer,
    ) -> Result<(), Error> {
        for validation in self.validations {
            validation.run(context).await?;
        }
        if self.joins.is_empty() {
            return run_steps(self.steps, context, budget, answer).await;
        }
        let mut near = Answer::default();
        run_steps(self.steps, context, budget, &mut near).await?;
        answer.cookies.append(&mut near.cookies);
        let mut data = budget.parse(&near.into_bytes())?;
        for join in &self.joins {
            join.fill(&mut data, context, budget).await?;
        }
        blocking::run(move || answer.push(data.to_string()))
    }
}

/// Writes that follow each other on one source are committed only if all of them succeed.
async fn run_steps(
    steps: Vec<Step<'_>>,
    context: Context<'_>,
    budget: &mut Budget,
    answer: &mut Answer,
) -> Result<(), Error> {
    let Context {
        snapshot, caller, ..
    } = context;
    let mut transaction = None::<Transaction>;
    let mut outcome = None::<Outcome>;
    for step in steps {
        match (step, &mut transaction, &outcome) {
            (Step::Begin(source, tables), open, _) => {
                commit(open.take(), budget).await?;
                let executor = snapshot.executor(source)?;
                let begin = executor.begin(Lane::Prompt, &caller.session, &tables);
                *open = Some(Box::pin(begin).await?);
            }
            (Step::External(call), open, _) => {
                commit(open.take(), budget).await?;
                let reply = Box::pin(call.run(context, budget)).await?;
                answer.push(reply.value.to_string())?;
                answer.cookies.extend(reply.cookies);
            }
            (Step::Text(text), ..) => answer.push(text)?,
            (Step::Read(statement), None, _) => {
                if let Some(asked) = context.ask_agent(&statement) {
                    answer.push(budget.allow(&asked.await?)?.to_string())?;
                    continue;
                }
                let executor = snapshot.executor(statement.source())?;
                answer.push_rows(executor.stream(&statement).await?).await?;
            }
            (Step::Read(statement), Some(transaction), _) => {
                answer.push(Box::pin(transaction.select(&statement)).await?.as_bytes())?;
            }
            // Boxed, since reads would otherwise carry this large future around.
            (Step::Write(write), Some(transaction), _) => {
                outcome = Some(Box::pin(transaction.write(*write)).await?);
            }
            (Step::AffectedRows, _, Some(outcome)) => {
                answer.push(outcome.affected_rows.to_string())?;
            }
            (Step::Returning(shape), _, Some(outcome)) => {
                answer.push(outcome.returning[shape].as_bytes())?;
            }
            _ => {
                return Err(Error::new(
                    Code::Unexpected,
                    "the operation was planned wrongly",
                ));
            }
        }
    }
    commit(transaction, budget).await
}

async fn commit(transaction: Option<Transaction>, budget: &mut Budget) -> Result<(), Error> {
    if let Some(transaction) = transaction {
        Box::pin(transaction.commit()).await?;
        budget.has_had_effect = true;
    }
    Ok(())
}
