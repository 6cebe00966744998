packages:
  - .
  - packages/*
  - apps/*
  - test

# Their binaries arrive as ordinary packages, so no install script has to run.
ignoredBuiltDependencies:
  - esbuild
  - koffi
