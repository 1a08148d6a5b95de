"""Running a deck: the scheduler, the master and its workers. The only package that talks MPI."""
