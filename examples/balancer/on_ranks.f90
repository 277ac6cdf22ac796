! on_ranks.c in Fortran. Tasks count from 1 here, but are printed from 0, as there.
program on_ranks
  use, intrinsic :: iso_c_binding, only: c_double
  use mpi
  use bmatch
  use bmatch_mpi
  implicit none
  integer, parameter :: held = 20
  integer :: rank, n_ranks, level, status, i, task, destination(held)
  real(c_double), allocatable :: costs(:)
  type(bmatch_result) :: result
  type(bmatch_schedule) :: schedule
  type(bmatch_cursor) :: cursor

  call MPI_Init_thread(MPI_THREAD_MULTIPLE, level, status)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, status)
  call MPI_Comm_size(MPI_COMM_WORLD, n_ranks, status)
  costs = [(1d0 + mod(i*i, 97) + i, i=0, held*n_ranks - 1)]

  call bmatch_assign_collective(costs(held*rank + 1:held*(rank + 1)), MPI_COMM_WORLD, destination, &
                                status, result=result, rebalance=.true., &
                                sizes=[(1d0 + mod(i, 4), i=0, held - 1)], &
                                capacity=[(52d0, i=1, n_ranks)])
  call check()
  do i = 1, held
    print '(a, 2(1x, i0))', 'assigned', held*rank + i - 1, destination(i)
  end do

  call bmatch_plan_schedule(costs, n_ranks, schedule, status, result)
  call check()
  call bmatch_start_schedule(schedule, MPI_COMM_WORLD, cursor, status)
  call check()
  do while (bmatch_next_task(cursor, task))
    print '(a, 2(1x, i0))', 'ran', task - 1, rank
  end do
  call bmatch_finish_schedule(cursor, status)
  call check()
  call bmatch_free_schedule(schedule)
  call MPI_Finalize(status)

contains

  subroutine check()
    if (status == BMATCH_OK) return
    print '(3a)', bmatch_status_message(status), '. ', bmatch_explanation(result)
    call MPI_Abort(MPI_COMM_WORLD, 2, status)
  end subroutine check

end program on_ranks
