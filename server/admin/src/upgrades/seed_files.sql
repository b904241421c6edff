-- `files` has the checksum of each seed file that the source has had, by its path in the project.
-- Version 0.1 kept no such list, so a source that it seeded has had files that are not in it.
ALTER TABLE platmap.seeded
  ADD COLUMN files jsonb NOT NULL DEFAULT '{}',
  ADD COLUMN has_unlisted_files boolean NOT NULL DEFAULT true;
