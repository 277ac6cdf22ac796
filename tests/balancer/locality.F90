! Passes the options of locality, phases and resources, and prints a line for each answer. Built
! with -DON_RANKS, it passes them collectively from two ranks, the first of which holds all tasks.
program locality
  use, intrinsic :: iso_c_binding, only: c_double
  use bmatch
#ifdef ON_RANKS
  use bmatch_mpi
  use mpi
#define SOLVE bmatch_assign_collective
#define COSTS local_costs
#define RANKS comm=MPI_COMM_WORLD, destination=owner(:n)
#else
#define SOLVE bmatch_assign
#define COSTS costs
#define RANKS n_ranks=2, owner=owner
#endif
  implicit none
  real(c_double) :: work(8) = [9, 7, 5, 4, 3, 1, 2, 6], pairs(2, 8), by_rank(2), columns(3, 2)
  real(c_double) :: triples(3, 8), levels(2)
  integer :: owner(8), starts(9) = [1, 3, 4, 4, 6, 7, 8, 9, 10]
  integer :: needs(9) = [1, 3, 2, 1, 2, 3, 3, 1, 2], status, t, first, n, rank
  type(bmatch_result) :: result

  rank = 0
#ifdef ON_RANKS
  call MPI_Init(status)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, status)
#endif
  n = merge(8, 0, rank == 0)
  pairs = reshape([(mod(5*t, 8), -mod(t, 3), t=1, 8)], [2, 8])
  triples = reshape([(mod(t*t, 7), t=1, 24)], [3, 8])

  call SOLVE(COSTS=work(:n), RANKS, status=status, coordinates=pairs(:, :n))
  call show([real(c_double) ::])
  call SOLVE(COSTS=work(:n), RANKS, status=status, topology=[2, 1], traffic_by_level=levels, &
             sources=[(t, t=2, n)], targets=[(t - 1, t=2, n)], bytes=work(2:n))
  call show(levels)
  call SOLVE(COSTS=work(:n), RANKS, status=status, contiguous=.true., min_tasks=4)
  call show([real(c_double) ::])
  call SOLVE(COSTS=work(:n), RANKS, status=status, rank_min_tasks=[6, 0], max_tasks=8)
  call show([real(c_double) ::])
  do first = 0, 1
    call SOLVE(COSTS=work(:n), RANKS, status=status, needs_starts=starts(:n + 1) - 1 + first, &
               needs=needs(:starts(n + 1) - 1), block_sizes=[1d0, 2d0, 4d0], &
               block_owner=[1, BMATCH_NONE, 0], fetched=by_rank)
    call show(by_rank)
    call SOLVE(phase_costs=triples(:, :n), RANKS, status=status, phase_loads=columns, &
               concurrent=first == 1)
    call show(reshape(columns, [6]))
  end do
  call SOLVE(COSTS=work(:n), RANKS, status=status, resource_sizes=triples(:, :n), &
             resource_capacity=reshape([9d0, 9d0, 9d0, 12d0, 13d0, 14d0], [3, 2]), &
             resource_memory=columns)
  call show(reshape(columns, [6]))

  call SOLVE(COSTS=work(:n), RANKS, status=status, topology=[2, 2])
  call expect(status == BMATCH_BAD_TOPOLOGY)
  call SOLVE(COSTS=work(:n), RANKS, status=status, coordinates=transpose(pairs(:, :n)))
  call expect(status == BMATCH_BAD_ARGUMENT)
  call SOLVE(COSTS=work(:n), RANKS, status=status, phase_costs=triples(:, :n))
  call expect(status == BMATCH_BAD_ARGUMENT)
  call SOLVE(phase_costs=triples(:, :n), RANKS, status=status, loads=by_rank)
  call expect(status == BMATCH_BAD_ARGUMENT)
  call SOLVE(COSTS=work(:n), RANKS, status=status, resource_sizes=triples(:, :n), capacity=by_rank)
  call expect(status == BMATCH_BAD_ARGUMENT)
  call SOLVE(COSTS=work(:n), RANKS, status=status, needs_starts=starts(:n + 1), needs=needs(:8), &
             block_sizes=[1d0, 2d0, 4d0])
  call expect(status == BMATCH_BAD_ARGUMENT)
  needs(3) = 0
  call SOLVE(COSTS=work(:n), RANKS, status=status, needs_starts=starts(:n + 1), result=result, &
             needs=needs(:starts(n + 1) - 1), block_sizes=[1d0, 2d0, 4d0])
  call expect(status == BMATCH_BAD_NEED .and. result%detail == 2)
#ifdef ON_RANKS
  call MPI_Finalize(status)
#endif

contains

  subroutine expect(holds)
    logical, intent(in) :: holds

    if (.not. holds) print *, "unexpected status", status
    if (.not. holds) error stop
  end subroutine expect

  subroutine show(figures)
    real(c_double), intent(in) :: figures(:)

    call expect(status == BMATCH_OK)
    if (rank == 0) print "(*(g0, 1x))", owner, figures
  end subroutine show

end program locality
