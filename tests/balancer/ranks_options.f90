! On two ranks, exits with 0 if a rank may leave options out, but not contradict rank 0's.
program ranks_options
  use, intrinsic :: iso_c_binding
  use mpi
  use bmatch
  use bmatch_mpi
  implicit none
  real(c_double), parameter :: ones(4) = 1, room(2) = [6, 2]
  type(bmatch_result) :: result
  integer(c_int32_t) :: destination(4)
  real(c_double) :: memory(2)
  integer :: rank, status

  call MPI_Init(status)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, status)

  if (rank == 0) then
    call bmatch_assign_collective(ones, MPI_COMM_WORLD, destination, status, sizes=ones, &
                                  capacity=room, memory=memory)
  else
    call bmatch_assign_collective(ones, MPI_COMM_WORLD, destination, status, sizes=ones, &
                                  memory=memory)
  end if
  if (status /= BMATCH_OK .or. any(memory /= room)) error stop 1

  call bmatch_assign_collective(ones, MPI_COMM_WORLD, destination, status, sizes=ones, &
                                capacity=room + rank, result=result)
  if (status /= BMATCH_BAD_ARGUMENT) error stop 2
  if (index(bmatch_explanation(result), "capacity differs") /= 1) error stop 3

  call bmatch_assign_collective(ones, MPI_COMM_WORLD, destination, status, move_costs=ones, &
                                max_moved=ones(1) + rank, result=result)
  if (index(bmatch_explanation(result), "max_moved differs") /= 1) error stop 4

  ! An array that is too short is refused before it is compared.
  call bmatch_assign_collective(ones, MPI_COMM_WORLD, destination, status, &
                                speeds=room(:2 - 2 * rank), result=result)
  if (status /= BMATCH_BAD_ARGUMENT .or. bmatch_explanation(result) /= "") error stop 5
  if (rank == 0) print "(a)", "finished"
  call MPI_Finalize(status)
end program ranks_options
