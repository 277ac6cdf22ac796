! Passes every option through the Fortran module, and prints the answers.
program options
  use, intrinsic :: iso_c_binding, only: c_double
  use bmatch
  implicit none
  real(c_double) :: costs(6) = [40, 7, 5, 4, 3, 1], loads(2)
  integer :: owner(6), status
  type(bmatch_result) :: result

  call bmatch_assign(costs, 2, owner, status, loads, result, rank_caps=[4, 5], &
                     speeds=[1d0, 2d0], initial_loads=[0d0, 3d0], previous=[0, 0, 0, 1, 1, -1], &
                     max_moves=2, tolerance=0d0)
  print *, status, owner, loads, result%moves
  call bmatch_assign(costs, 2, owner, status, result=result, max_tasks=BMATCH_UNLIMITED, &
                     method=BMATCH_SUBMODULAR)
  print *, status, owner, result%oversized_task
  call bmatch_assign(costs, 2, owner, status, result=result, speeds=[1d0, 0d0])
  print *, merge(1, 0, status == BMATCH_BAD_SPEED), result%detail
  call bmatch_assign(costs, 2, owner(1:5), status)
  print *, merge(1, 0, status == BMATCH_BAD_ARGUMENT)
end program options
