"""One module for each kind of job, named after it. `render.ReportKind` says what each defines."""
