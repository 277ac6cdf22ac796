! Passes every limit through the Fortran module, plans a schedule, and prints the answers.
program limits
  use, intrinsic :: iso_c_binding, only: c_double
  use bmatch
  implicit none
  real(c_double) :: costs(6) = [9, 7, 5, 4, 3, 1], sizes(6) = [1, 2, 3, 1, 2, 3], memory(3)
  integer :: owner(6), status
  type(bmatch_result) :: result
  type(bmatch_schedule) :: schedule

  call bmatch_assign(costs, 3, owner, status, result=result, sizes=sizes, &
                     capacity=[9d0, 9d0, 8d0], block=[1, 1, 2, BMATCH_NONE, 2, 1], &
                     block_sizes=[2d0, 3d0], previous=[0, 0, 0, 1, 1, -1], &
                     pinned=[.false., .true., .false., .false., .false., .false.], &
                     apart=[-1, -1, 5, -1, 5, -1], sources=[1, 6, 4], targets=[6, 3, 5], &
                     bytes=[10d0, 20d0, 40d0], move_costs=sizes, max_moved=6.5d0, memory=memory)
  print *, status, owner, memory, result%off_rank_traffic, result%moved
  call bmatch_assign(costs, 3, owner, status, result=result, block=[1, 0, 1, 1, 1, 1], &
                     block_sizes=[2d0])
  print *, merge(1, 0, status == BMATCH_BAD_BLOCK), result%detail
  call bmatch_assign(costs, 3, owner, status, result=result, sizes=sizes, capacity=[3d0, 3d0, 4d0])
  print *, merge(1, 0, status == BMATCH_INFEASIBLE .and. result%limit == BMATCH_LIMIT_CAPACITY), &
    result%shortfall, merge(1, 0, index(bmatch_explanation(result), "12 of memory") > 0)
  call bmatch_plan_schedule(costs, 2, schedule, status, dynamic=0.5d0, speeds=[1d0, 2d0])
  print *, status, schedule%owner, schedule%tasks(schedule%starts(2) + 1:), schedule%n_bundles
  call bmatch_free_schedule(schedule)
end program limits
